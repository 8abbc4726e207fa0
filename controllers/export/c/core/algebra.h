/* Small vectors and matrices. */

#define SOME(count) ((count) > 0 ? (count) : 1) /* C has no empty arrays. */
#define LENGTH(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* out = matrix * in, for a matrix that is an array of arrays. */
#define MULTIPLY(out, matrix, in)                     \
    for (int row_ = 0; row_ < LENGTH(matrix); row_++) \
    (out)[row_] = dot((matrix)[row_], in, LENGTH((matrix)[0]))

static inline double lesser(double a, double b) { return b < a ? b : a; }
static inline double greater(double a, double b) { return b > a ? b : a; }
static inline double clip(double value, double low, double high) { return lesser(greater(value, low), high); }
static inline int fewer(int a, int b) { return b < a ? b : a; }
static inline int more(int a, int b) { return b > a ? b : a; }

static inline double dot(const double *a, const double *b, int count)
{
    double sum = 0.0;
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static inline void add(double *sum, double weight, const double *values, int count)
{
    for (int i = 0; i < count; i++)
        sum[i] += weight * values[i];
}

static inline void scale(double *values, double factor, int count)
{
    for (int i = 0; i < count; i++)
        values[i] *= factor;
}

static inline void copy(double *to, const double *from, int count)
{
    for (int i = 0; i < count; i++)
        to[i] = from[i];
}

static inline int is_finite(const double *values, int count) { return isfinite(dot(values, values, count)); }

/* A PTO's stroke from the positions, or its speed from the velocities. */
static inline double along(int pto, const double *motion) { return dot(KINEMATICS[pto], motion, DOFS); }

/* Gaussian elimination of `size` normal equations, in rows `width` long that end in right-hand sides. */
static inline void eliminate(double *rows, int size, int width)
{
    for (int row = 0; row < size; row++)
        rows[row * width + row] = rows[row * width + row] * (1 + 1e-8) + 1e-200;
    for (int pivot = 0; pivot < size; pivot++) {
        const double *from = rows + pivot * width, inverse = -1.0 / from[pivot];
        for (int row = pivot + 1; row < size; row++)
            add(rows + row * width + row, inverse * from[row], from + row, width - row);
    }
}

/* Puts the solution in place of one right-hand side. */
static inline void substitute(double *rows, int size, int width, int column)
{
    for (int row = size - 1; row >= 0; row--) {
        double *own = rows + row * width;
        for (int later = row + 1; later < size; later++)
            own[column] -= own[later] * rows[later * width + column];
        own[column] /= own[row];
    }
}
