/* The loop that a sweep replaces: SLEPc at each of 200 points, on the model of plate.rs.
 * It shifts and inverts with MUMPS' Cholesky factors, keeps their analysis, and starts from the
 * vectors of the point before. A few points are timed and scaled; the first is not among them. */

#include <slepceps.h>
#include <sys/resource.h>
#include <time.h>

enum { POINTS = 200, SAMPLES = 3, BRANCHES = 6 };

static PetscErrorCode plate(int side, int layers, const double stiffness[3], double foundation,
                            Mat *a) {
  const int size = side * side * layers;
  const int strides[3] = {side * layers, layers, 1}, lengths[3] = {side, side, layers};
  PetscInt first, end;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 7, NULL, 6, NULL, a));
  PetscCall(MatGetOwnershipRange(*a, &first, &end));
  for (int row = first; row < end; row++) {
    double place[3];
    for (int axis = 0; axis < 3; axis++) {
      const int node = row / strides[axis] % lengths[axis];
      const double spring = stiffness[axis] * (side + 1) * (side + 1);
      place[axis] = (node + 1.0) / (lengths[axis] + 1);
      for (int step = -1; step <= 1; step += 2) {
        const int inside = node + step >= 0 && node + step < lengths[axis];
        if (inside) PetscCall(MatSetValue(*a, row, row + step * strides[axis], -spring, ADD_VALUES));
        if (inside || axis < 2) PetscCall(MatSetValue(*a, row, row, spring, ADD_VALUES));
      }
    }
    const double ground = foundation * sin(3 * place[0]) * place[1] * place[1] * 2 * place[2];
    PetscCall(MatSetValue(*a, row, row, ground, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*a, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*a, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*a, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(*a, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  return 0;
}

static PetscErrorCode make_solver(EPS *eps) {
  ST st;
  KSP ksp;
  PC pc;
  PetscCall(EPSCreate(PETSC_COMM_WORLD, eps));
  PetscCall(EPSSetProblemType(*eps, EPS_HEP));
  PetscCall(EPSSetDimensions(*eps, BRANCHES, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(*eps, 1e-8, PETSC_DEFAULT));
  PetscCall(EPSSetTarget(*eps, 0));
  PetscCall(EPSSetWhichEigenpairs(*eps, EPS_TARGET_MAGNITUDE));
  PetscCall(EPSGetST(*eps, &st));
  PetscCall(STSetType(st, STSINVERT));
  PetscCall(STGetKSP(st, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCCHOLESKY));
  PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  return 0;
}

int main(int count, char **arguments) {
  Mat constant, linear, sum;
  Vec start, vector;
  EPS eps;
  int rank;
  double wall = 0, cpu = 0, values[BRANCHES];
  struct rusage usage;
  PetscCall(SlepcInitialize(&count, &arguments, NULL, NULL));
  PetscCheck(count >= 3, PETSC_COMM_WORLD, PETSC_ERR_USER, "usage: slepc SIDE LAYERS");
  const int side = atoi(arguments[1]), layers = atoi(arguments[2]);
  PetscCall(plate(side, layers, (double[]){0.6, 1, 1}, 0, &constant));
  PetscCall(plate(side, layers, (double[]){1.2, 0, 0}, 200, &linear));
  PetscCall(MatDuplicate(constant, MAT_COPY_VALUES, &sum));
  PetscCall(MatCreateVecs(sum, &start, &vector));
  PetscCall(make_solver(&eps));

  const int first = POINTS / 2 - SAMPLES;
  for (int point = first; point <= POINTS / 2; point++) {
    const double wall_before = MPI_Wtime(), cpu_before = clock();
    PetscCall(MatCopy(constant, sum, SAME_NONZERO_PATTERN));
    PetscCall(MatAXPY(sum, point / (POINTS - 1.0), linear, SAME_NONZERO_PATTERN));
    PetscCall(EPSSetOperators(eps, sum, NULL));
    if (point > first) PetscCall(EPSSetInitialSpace(eps, 1, &start));
    PetscCall(EPSSolve(eps));
    PetscCall(VecSet(start, 0));
    for (int k = 0; k < BRANCHES; k++) {
      PetscCall(EPSGetEigenpair(eps, k, &values[k], NULL, vector, NULL));
      PetscCall(VecAXPY(start, 1, vector));
    }
    if (point == first) continue;
    wall += (MPI_Wtime() - wall_before) * POINTS / SAMPLES;
    cpu += (clock() - cpu_before) / CLOCKS_PER_SEC * POINTS / SAMPLES;
  }

  getrusage(RUSAGE_SELF, &usage);
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  printf("rank %d: %.0f s, CPU %.0f s, peak %ld MiB\n", rank, wall, cpu, usage.ru_maxrss / 1024);
  if (rank == 0) {
    printf("at point %d:", POINTS / 2);
    for (int k = 0; k < BRANCHES; k++) printf(" %.8f", values[k]);
    printf("\n");
  }
  PetscCall(EPSDestroy(&eps));
  return SlepcFinalize();
}
