#!/bin/bash
# One allocation for the whole run. Submit it again to resume.
#SBATCH --ntasks=130
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00

# Rank 0 is the scheduler, rank 1 the client, and the other 128 are workers.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
mpirun pulserr run paper --mpi --interface ib0 --out "$SCRATCH/paper"
