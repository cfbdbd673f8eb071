/* Hides PETSc's and MPI's macros and opaque types behind plain C functions, for ffi.rs.
 * A function that returns int gives 0 or PETSc's error code, and ep_message then has the text. */

#include <petscksp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#if !PETSC_VERSION_GE(3, 18, 0) || !defined(PETSC_HAVE_MUMPS)
#error "PETSc 3.18 or later with MUMPS is needed"
#endif
#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE) || defined(PETSC_USE_64BIT_INDICES)
#error "PETSc must be built with real doubles and 32-bit indices"
#endif

/* ---- The processes ---- */

/* Ours alone, so that an agreement can never be matched with a call inside PETSc. */
static MPI_Comm agreement = MPI_COMM_NULL;
static int owns_mpi;
static PetscReal patience = 30;
static char message[1024];

static PetscErrorCode keep_message(MPI_Comm comm, int line, const char *function, const char *file,
                                   PetscErrorCode code, PetscErrorType type, const char *text,
                                   void *context) {
  if (type == PETSC_ERROR_INITIAL) snprintf(message, sizeof message, "%s: %s", function, text);
  return code;
}

const char *ep_message(void) { return message; }

/* Returns 1 if PETSc was started before, or MPI has ended or forbids this thread. */
int ep_start_mpi(int *rank, int *ranks) {
  int started, ended, level, is_main;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (ended || PetscInitializeCalled) return 1;
  if (!started) MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &level);
  owns_mpi = !started;
  MPI_Is_thread_main(&is_main);
  if (!is_main) return 1;
  MPI_Comm_dup(MPI_COMM_WORLD, &agreement);
  MPI_Comm_set_errhandler(agreement, MPI_ERRORS_ARE_FATAL);
  MPI_Comm_rank(agreement, rank);
  MPI_Comm_size(agreement, ranks);
  return 0;
}

int ep_start_petsc(int count, char **arguments) {
  snprintf(message, sizeof message, "it could not start; check its options");
  PetscCall(PetscOptionsSetValue(NULL, "-no_signal_handler", NULL));
  PetscCall(PetscInitialize(&count, &arguments, NULL, NULL));
  PetscCall(PetscPushErrorHandler(keep_message, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-eigenpath_patience", &patience, NULL));
  return 0;
}

void ep_finish(int with_petsc) {
  if (with_petsc) (void)PetscFinalize();
  MPI_Comm_free(&agreement);
  if (owns_mpi) MPI_Finalize();
}

void ep_abort(void) { MPI_Abort(MPI_COMM_WORLD, 1); }

static void give_up(void) {
  fprintf(stderr, "PETSc failed on one rank while others wait for it: %s\n", message);
  ep_abort();
}

/* MPI does not promise that an all-reduce rounds alike on all ranks. */
void ep_sum(double *values, int count) {
  int rank;
  MPI_Comm_rank(agreement, &rank);
  MPI_Reduce(rank ? values : MPI_IN_PLACE, rank ? NULL : values, count, MPI_DOUBLE, MPI_SUM, 0,
             agreement);
  MPI_Bcast(values, count, MPI_DOUBLE, 0, agreement);
}

/* A rank that fell out of a PETSc call may have left the others inside it, so its wait is bounded. */
void ep_max(double *values, int count, int petsc_failed) {
  MPI_Request request;
  MPI_Iallreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_MAX, agreement, &request);
  const double start = MPI_Wtime();
  for (int done = !petsc_failed; !done;) {
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    if (!done && MPI_Wtime() - start > patience) give_up();
    if (!done) usleep(1000);
  }
  MPI_Wait(&request, MPI_STATUS_IGNORE);
}

void ep_broadcast(uint8_t *bytes, int count, int root) {
  MPI_Bcast(bytes, count, MPI_BYTE, root, agreement);
}

/* ---- Matrices ---- */

typedef struct {
  Mat mat;
  Vec in, out; /* Without storage: they borrow the caller's during a call. */
  KSP ksp;     /* Null until ep_choose_solver. */
} Matrix;

/* Rust's pointer to an empty slice dangles, and a debugging PETSc reads through every pointer. */
static const int32_t no_columns[1];
static double no_values[2];

Matrix *ep_matrix_new(void) { return calloc(1, sizeof(Matrix)); }

void ep_matrix_free(Matrix *a) {
  (void)KSPDestroy(&a->ksp);
  (void)VecDestroy(&a->in);
  (void)VecDestroy(&a->out);
  (void)MatDestroy(&a->mat);
  free(a);
}

int ep_assemble(Matrix *a, int32_t size, int32_t rows, const int32_t *offsets,
                const int32_t *columns, const double *values) {
  if (!offsets[rows]) columns = no_columns, values = no_values;
  PetscCall(MatCreate(PETSC_COMM_WORLD, &a->mat));
  PetscCall(MatSetSizes(a->mat, rows, rows, size, size));
  PetscCall(MatSetType(a->mat, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(a->mat, offsets, columns, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(a->mat, offsets, columns, values));
  PetscCall(MatSetOption(a->mat, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, rows, size, NULL, &a->in));
  PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, rows, size, NULL, &a->out));
  return 0;
}

int ep_replace_values(Matrix *a, const int32_t *offsets, const int32_t *columns,
                      const double *values) {
  PetscInt first, end;
  PetscCall(MatGetOwnershipRange(a->mat, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt at = offsets[row - first], count = offsets[row - first + 1] - at;
    if (!count) continue;
    PetscCall(MatSetValues(a->mat, 1, &row, count, columns + at, values + at, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(a->mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(a->mat, MAT_FINAL_ASSEMBLY));
  return 0;
}

/* Raises each owned row's number to the largest magnitude in that row of A - Aᵀ. */
int ep_asymmetry(Matrix *a, double *largest) {
  Mat difference;
  PetscInt first, end, count;
  const PetscScalar *values;
  PetscCall(MatTranspose(a->mat, MAT_INITIAL_MATRIX, &difference));
  PetscCall(MatAXPY(difference, -1, a->mat, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatGetOwnershipRange(difference, &first, &end));
  for (PetscInt row = first; row < end; row++, largest++) {
    PetscCall(MatGetRow(difference, row, &count, NULL, &values));
    for (PetscInt k = 0; k < count; k++) *largest = PetscMax(*largest, PetscAbsScalar(values[k]));
    PetscCall(MatRestoreRow(difference, row, &count, NULL, &values));
  }
  PetscCall(MatDestroy(&difference));
  return 0;
}

static PetscErrorCode lend(Matrix *a, const double *in, double *out) {
  PetscInt rows;
  PetscCall(VecGetLocalSize(a->in, &rows));
  if (!rows) in = no_values, out = no_values + 1;
  PetscCall(VecPlaceArray(a->in, in));
  PetscCall(VecPlaceArray(a->out, out));
  return 0;
}

/* Takes the arrays back, also after a call that failed. */
static PetscErrorCode take_back(Matrix *a, PetscErrorCode outcome) {
  const PetscErrorCode in = VecResetArray(a->in), out = VecResetArray(a->out);
  return outcome ? outcome : in ? in : out;
}

/* Products have no agreement after them, so a failure cannot be handed back. */
void ep_multiply_add(Matrix *a, const double *x, double *y) {
  if (lend(a, x, y) || take_back(a, MatMultAdd(a->mat, a->in, a->out, a->out))) give_up();
}

/* ---- Solvers ---- */

/* MUMPS' factor, or null if another solver was chosen. */
static PetscErrorCode mumps_factor(KSP ksp, Mat *factor) {
  PC pc;
  PetscBool matches;
  MatSolverType package;
  *factor = NULL;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &matches, PCLU, PCCHOLESKY, ""));
  if (!matches) return 0;
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &matches));
  if (!matches) return 0;
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, factor));
  return 0;
}

/* Sets defaults and lets the options override them. `margin` is MUMPS' spare room, in per cent. */
int ep_choose_solver(Matrix *a, const char *prefix, int symmetric, int margin) {
  PC pc;
  Mat factor;
  char type[256];
  PetscBool given, direct;
  if (!*prefix) prefix = NULL;
  PetscCall(KSPDestroy(&a->ksp));
  PetscCall(MatSetOption(a->mat, MAT_SYMMETRIC, symmetric ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(MatSetOption(a->mat, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &a->ksp));
  PetscCall(KSPSetOptionsPrefix(a->ksp, prefix));
  PetscCall(MatSetOptionsPrefixFactor(a->mat, prefix));
  PetscCall(KSPGetPC(a->ksp, &pc));
  PetscCall(PetscOptionsGetString(NULL, prefix, "-pc_type", type, sizeof type, &given));
  PetscCall(PCSetType(pc, given ? type : symmetric ? PCCHOLESKY : PCLU));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &direct, PCLU, PCCHOLESKY, ""));
  if (direct) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscCall(KSPSetType(a->ksp, direct ? KSPPREONLY : KSPGMRES));
  PetscCall(KSPSetTolerances(a->ksp, 1e-13, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetOperators(a->ksp, a->mat, a->mat));
  PetscCall(KSPSetFromOptions(a->ksp));
  /* No option may change the matrix that residuals are taken with, or keep the factors of another. */
  PetscCall(KSPSetDiagonalScale(a->ksp, PETSC_FALSE));
  PetscCall(KSPSetReusePreconditioner(a->ksp, PETSC_FALSE));
  PetscCall(mumps_factor(a->ksp, &factor));
  if (!factor) return 0;
  /* The analysis serves other values later, so it must not look at these. */
  PetscCall(MatMumpsSetIcntl(factor, 6, 0));
  PetscCall(MatMumpsSetIcntl(factor, 12, 1));
  /* ScaLAPACK would factor the root without counting its negative pivots. */
  if (symmetric) PetscCall(MatMumpsSetIcntl(factor, 13, 1));
  PetscCall(MatMumpsSetIcntl(factor, 14, margin));
  return 0;
}

typedef struct {
  int32_t mumps_error; /* INFOG(1) if it is negative, or else 0. */
  int32_t by_mumps, singular, failed;
  int32_t negative; /* The inertia, or -1. */
} Report;

int ep_factor(Matrix *a, Report *report) {
  PC pc;
  Mat factor;
  PCFailedReason reason;
  PetscBool cholesky, known, symmetric;
  PetscInt status, null_pivots, moved_pivots, serial_root, low_rank;
  PetscCall(KSPSetOperators(a->ksp, a->mat, a->mat));
  PetscCall(KSPSetUp(a->ksp));
  PetscCall(KSPSetUpOnBlocks(a->ksp));
  PetscCall(KSPGetPC(a->ksp, &pc));
  PetscCall(PCGetFailedReason(pc, &reason));
  *report = (Report){
      .singular = reason == PC_FACTOR_STRUCT_ZEROPIVOT || reason == PC_FACTOR_NUMERIC_ZEROPIVOT,
      .failed = reason != PC_NOERROR,
      .negative = -1};
  PetscCall(mumps_factor(a->ksp, &factor));
  if (!factor) return 0;
  report->by_mumps = 1;
  PetscCall(MatMumpsGetInfog(factor, 1, &status));
  report->mumps_error = PetscMin(status, 0);
  if (status < 0) return 0;
  PetscCall(MatMumpsGetInfog(factor, 28, &null_pivots));
  report->singular |= null_pivots > 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCHOLESKY, &cholesky));
  PetscCall(MatIsSymmetricKnown(a->mat, &known, &symmetric));
  PetscCall(MatMumpsGetInfog(factor, 25, &moved_pivots));
  PetscCall(MatMumpsGetIcntl(factor, 13, &serial_root));
  PetscCall(MatMumpsGetIcntl(factor, 35, &low_rank));
  /* Factors that are only approximate prove nothing. */
  if (cholesky && known && symmetric && serial_root > 0 && !moved_pivots && !low_rank)
    PetscCall(MatMumpsGetInfog(factor, 12, &report->negative));
  return 0;
}

static PetscErrorCode solve_block(Matrix *a, int32_t count, double *b, double *x) {
  Mat sides, solutions;
  PetscInt rows, size;
  PetscCall(MatGetLocalSize(a->mat, &rows, NULL));
  PetscCall(MatGetSize(a->mat, &size, NULL));
  if (!rows) b = no_values, x = no_values + 1;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, size, count, b, &sides));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, size, count, x, &solutions));
  const PetscErrorCode outcome = KSPMatSolve(a->ksp, sides, solutions);
  PetscCall(MatDestroy(&sides));
  PetscCall(MatDestroy(&solutions));
  return outcome;
}

/* `stop` gets the name of a reason for which a column did not converge, if there is one. */
int ep_solve(Matrix *a, int32_t count, double *b, double *x, const char **stop) {
  Mat factor;
  PetscBool direct;
  PetscInt rows;
  KSPConvergedReason reason;
  PetscCall(PetscObjectTypeCompare((PetscObject)a->ksp, KSPPREONLY, &direct));
  PetscCall(mumps_factor(a->ksp, &factor));
  if (direct && factor && count > 1) return solve_block(a, count, b, x);
  /* KSPMatSolve would iterate on one column after another too, and tell only of the last. With
   * SuperLU_DIST, PETSc 3.18 gets blocks of changing width wrong. */
  PetscCall(MatGetLocalSize(a->mat, &rows, NULL));
  for (size_t j = 0; j < (size_t)count; j++) {
    PetscCall(lend(a, b + j * rows, x + j * rows));
    PetscCall(take_back(a, KSPSolve(a->ksp, a->in, a->out)));
    PetscCall(KSPGetConvergedReason(a->ksp, &reason));
    if (reason < 0) *stop = KSPConvergedReasons[reason];
  }
  return 0;
}
