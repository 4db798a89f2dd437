# Everything that depends on the cluster. Give the account and the partition to sbatch, or export
# SBATCH_ACCOUNT and SBATCH_PARTITION.

# What goes before every command, and what starts the ranks.
environment=("$jobs/../run")
launcher=(mpiexec)

# With the site's own MPI and PETSc, use lines like these instead:
#   module load openmpi petsc python
#   source "$HOME/venvs/parfemcouple/bin/activate"
#   environment=(env)
#   launcher=(srun --mpi=pmix --kill-on-bad-exit)
