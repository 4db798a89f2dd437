"""Writes a plate of 4 x 4 x 1 with a pin of radius 1 on it: as STEP in inches, IGES in cm, and BREP."""

import re
from pathlib import Path

import gmsh

HERE = Path(__file__).parent
MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"
INCH = "( CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003) );"
INCH_DEFINITION = f"""#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);
#9002 = {MILLIMETRE}
#9003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);
"""

gmsh.initialize()
gmsh.model.occ.addBox(0, 0, 0, 4, 4, 1)
gmsh.model.occ.addCylinder(2, 2, 1, 0, 0, 1, 1)
gmsh.model.occ.synchronize()
for suffix in ("step", "iges", "brep"):
    gmsh.write(str(HERE / f"parts.{suffix}"))

step = (HERE / "parts.step").read_text().replace(MILLIMETRE, INCH)
step = re.sub(r"'Open CASCADE STEP translator [\d.]+ \d+\.1'", "'plate'", step)
step = step.replace("ENDSEC;\nEND-ISO", INCH_DEFINITION + "ENDSEC;\nEND-ISO")
(HERE / "parts.step").write_text(step)

iges = (HERE / "parts.iges").read_text()
(HERE / "parts.iges").write_text(iges.replace(",1.,2,2HMM,", ",1,10,2HCM,"))
