"""The choice among the preconditioners, which grows stronger where GMRES proves slow."""

import enum
import math
from collections.abc import Callable, Hashable
from functools import cached_property

from ..base.arrays import Floats
from ..base.errors import notices
from ..parallel.runtime import PETSc
from ..spaces.exterior import Exterior
from .blocks import BoundaryBlocks, Stiffness
from .direct import DirectInverse, direct_fits, with_entries
from .inverses import Cholesky
from .matrices import NodalMatrices
from .network import Network, NetworkPreconditioner
from .preconditioner import BlockPreconditioner
from .schur import Condensed, condensing_pays, is_symmetric
from .unknowns import Unknowns

CoupledInverse = Callable[[Floats, Floats], tuple[Floats, Floats]]
Shelf = dict[Hashable, Condensed | Network]  # those of like systems, whose bodies stood slightly elsewhere


class Stage(enum.IntEnum):
    CONDENSED = -1  # exact, for small systems
    BLOCK = 0  # the cheapest to build, for bodies that stand apart
    NETWORK = 1  # sees thin gaps and many bodies
    DIRECT = 2


# The steps for eight digits beyond which the next stage pays.
PATIENCE = {Stage.CONDENSED: 20, Stage.BLOCK: 60, Stage.NETWORK: 240, Stage.DIRECT: math.inf}


class Inverses:
    """A system's preconditioner at its present stage. All methods are collective."""

    def __init__(
        self, blocks: BoundaryBlocks, matrices: NodalMatrices, unknowns: Unknowns, linear: bool, stage: Stage
    ) -> None:
        is_small = stage < Stage.DIRECT and condensing_pays(blocks, unknowns)
        self.stage = Stage.CONDENSED if is_small else stage
        self._condensed: Condensed | None = None
        self._network: Network | None = None
        self._shelf: Shelf = {}
        self._key: Hashable = None
        self._is_borrowed = False
        self._cholesky = Cholesky()
        self._blocks = blocks
        self._matrices = matrices
        self._unknowns = unknowns
        self._linear = linear
        self._built: CoupledInverse | None = None

    @property
    def patience(self) -> float:
        """What is borrowed gets little, as an own one may be much better."""
        stage = min(self.stage, Stage.BLOCK) if self._is_borrowed else self.stage
        return PATIENCE[stage]

    def share(self, shelf: Shelf, key: Hashable) -> None:
        """Borrow what the shelf has under this key, or else leave the own inverse or network there."""
        self._shelf = shelf
        self._key = key
        lent = shelf.get(key)
        if isinstance(lent, Condensed) and self.stage == Stage.CONDENSED:
            self._condensed = lent
        elif isinstance(lent, Network) and self.stage == Stage.BLOCK:
            self._network = lent
            self.stage = Stage.NETWORK
        else:
            return
        self._is_borrowed = True
        lent.serve(self._blocks.exterior)

    def of(self, stiffness: Stiffness) -> CoupledInverse:
        """The preconditioner for this tangent, which is kept until `discard`."""
        if self._built is None:
            self._built = self._build(stiffness)
        return self._built

    def discard(self) -> None:
        """On several ranks petsc4py frees nothing until it is told to, and that includes earlier systems."""
        self._built = None
        PETSc.garbage_cleanup(self._blocks.comm)

    def can_strengthen(self) -> bool:
        return self._is_borrowed or self._next_stage() is not None

    def strengthen(self) -> None:
        """Go on to the next stage, if there is one. An own inverse comes after a borrowed one."""
        if self._is_borrowed:
            self._is_borrowed = False
            self._condensed = self._network = None
            self.discard()
            return
        stage = self._next_stage()
        if stage is None:
            return
        if stage == Stage.DIRECT:
            notices.info("GMRES is slow on this problem, so the solver factorises the whole system instead.")
        self.stage = stage
        self.discard()

    def skip_to(self, stage: Stage) -> None:
        """Begin at the stage that an earlier solve needed, or as near to it as memory allows."""
        while self.stage < stage:
            following = self._next_stage()
            if following is None:
                return
            self.stage = following
            self.discard()

    def _next_stage(self) -> Stage | None:
        if self.stage < self._sturdiest_sparse:
            return self._sturdiest_sparse
        if self.stage < Stage.DIRECT and self._direct_fits:
            return Stage.DIRECT
        return None

    @property
    def _sturdiest_sparse(self) -> Stage:
        """The network knows no rings. Their block preconditioner has the exact inverse of V."""
        return Stage.BLOCK if self._blocks.boundary.revolution else Stage.NETWORK

    @cached_property
    def _direct_fits(self) -> bool:
        return direct_fits(self._blocks, self._unknowns)

    @cached_property
    def _dense(self) -> Exterior:
        return with_entries(self._blocks.exterior)

    def _build(self, stiffness: Stiffness) -> CoupledInverse:
        parts = self._blocks, self._matrices, stiffness, self._unknowns
        if self.stage == Stage.CONDENSED:
            if self._condensed is None:
                symmetric = is_symmetric(self._blocks, stiffness)
                self._condensed = Condensed(self._blocks, self._matrices, self._unknowns, symmetric)
            is_ready = self._is_borrowed and self._linear  # a rigid motion changes no stiffness
            if is_ready or self._condensed.factorise(stiffness):
                self._shelf[self._key] = self._condensed
                return self._condensed
            self.stage = self._sturdiest_sparse
        self._condensed = None
        if self.stage == Stage.NETWORK:
            if self._network is None:
                self._is_borrowed = False
                self._network = self._shelf[self._key] = Network(self._blocks, self._unknowns)
            return NetworkPreconditioner(*parts, self._network)
        self._is_borrowed = False
        self._shelf.pop(self._key, None)
        if self.stage == Stage.BLOCK:
            return BlockPreconditioner(*parts, self._linear, self._cholesky)
        return DirectInverse(*parts, self._dense)
