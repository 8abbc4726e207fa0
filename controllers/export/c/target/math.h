/* What the core needs of the C library, for a bare processor. The compiler's own runtime has the functions.
 */
#define INFINITY __builtin_inf()
#define NAN __builtin_nan("")
#define isfinite __builtin_isfinite
#define isinf __builtin_isinf
#define isnan __builtin_isnan
#define copysign __builtin_copysign
#define fabs __builtin_fabs
#define sqrt __builtin_sqrt
#define exp __builtin_exp
#define sin __builtin_sin
#define cos __builtin_cos
