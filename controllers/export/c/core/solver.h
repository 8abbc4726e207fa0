/* The MPC's quadratic programme, by the dual active-set method of Arnstrom, Bemporad and Axehill (2022).
 * The Hessian never changes, so COUPLING tabulates how each row's multiplier moves every row. The block of
 * it that belongs to the active rows is kept as L D L'. */

#define ROWS (HORIZON * STAGE_ROWS)
#define TOLERANCE 1e-7

typedef struct {
    double parameters[PARAMETERS], lower[ROWS], upper[ROWS];
    double free[ROWS], values[ROWS];          /* each row with no limit active, and at the solution */
    double factor[ROOM * (ROOM - 1) / 2 + 1]; /* L below its diagonal, row after row */
    double pivot[ROOM], inverse[ROOM], side[ROOM], multiplier[ROOM], target[ROOM], forward[ROOM];
    double spare[ROOM], gains[ROOM];
    int active[ROOM], count;
    char is_active[ROWS];
} solver;

static void start_solver(solver *s)
{
    copy(s->lower, LOWER, ROWS);
    copy(s->upper, UPPER, ROWS);
}

static double *factor_row(solver *s, int place) { return s->factor + place * (place - 1) / 2; }

static void set_pivot(solver *s, int place, double pivot)
{
    s->pivot[place] = greater(pivot, SOFTNESS[s->active[place]]);
    s->inverse[place] = 1.0 / s->pivot[place];
}

static void extend_factors(solver *s, int place)
{
    const int row = s->active[place];
    double *own = factor_row(s, place);
    for (int i = 0; i < place; i++) {
        s->spare[i] = COUPLING[row][s->active[i]] - dot(factor_row(s, i), s->spare, i);
        own[i] = s->spare[i] * s->inverse[i];
    }
    set_pivot(s, place, COUPLING[row][row] + SOFTNESS[row] - dot(own, s->spare, place));
}

static void substitute_forward(solver *s, int place)
{
    const int row = s->active[place];
    const double overshoot = s->free[row] - (s->side[place] > 0.0 ? s->upper[row] : s->lower[row]);
    s->forward[place] = overshoot - dot(factor_row(s, place), s->forward, place);
}

static void set_active(solver *s, int place, int row, int like)
{
    s->active[place] = row;
    s->side[place] = s->side[like];
    s->multiplier[place] = s->multiplier[like];
}

/* Closes up the factors over one row, with a rank-one update of those after it. */
static void deactivate(solver *s, int gone)
{
    double weight = s->pivot[gone], carried = s->forward[gone];
    s->is_active[s->active[gone]] = 0;
    s->count--;
    for (int place = gone; place < s->count; place++) {
        const double *from = factor_row(s, place + 1), before = s->pivot[place + 1];
        double *to = factor_row(s, place), entry = from[gone];
        copy(to, from, gone);
        for (int i = gone; i < place; i++) {
            entry -= s->spare[i] * from[i + 1];
            to[i] = from[i + 1] + s->gains[i] * entry;
        }
        set_active(s, place, s->active[place + 1], place + 1);
        set_pivot(s, place, before + weight * entry * entry);
        s->spare[place] = entry;
        s->gains[place] = weight * entry * s->inverse[place];
        weight *= before * s->inverse[place];
        s->forward[place] = s->forward[place + 1] + entry * carried;
        carried -= s->gains[place] * s->forward[place];
    }
}

/* The last solution's active rows, a stage earlier. The new last stage is taken to be like the old one. */
static void move_on(solver *s)
{
    const int before = s->count;
    s->count = 0;
    for (int place = 0; place < before; place++)
        if (s->active[place] >= STAGE_ROWS)
            set_active(s, s->count++, s->active[place] - STAGE_ROWS, place);
    for (int place = 0, kept = s->count; place < kept; place++)
        if (s->active[place] + 2 * STAGE_ROWS >= ROWS && s->count < ROOM)
            set_active(s, s->count++, s->active[place] + STAGE_ROWS, place);
    for (int place = 0; place < s->count; place++)
        extend_factors(s, place);
}

/* Moves the multipliers towards those that put each active row on its bound. Gives a row that blocks, or -1.
 */
static int step_multipliers(solver *s)
{
    int blocking = -1;
    double length = 1.0;
    for (int place = 0; place < s->count; place++)
        s->target[place] = s->forward[place] * s->inverse[place];
    for (int place = s->count - 1; place > 0; place--)
        add(s->target, -s->target[place], factor_row(s, place), place);
    for (int place = 0; place < s->count; place++) {
        if (!(s->side[place] * s->target[place] < 0.0))
            continue;
        const double fraction = s->multiplier[place] / (s->multiplier[place] - s->target[place]);
        if (fraction < length || blocking < 0) {
            blocking = place;
            length = greater(fraction, 0.0);
        }
    }
    for (int place = 0; place < s->count; place++)
        s->multiplier[place] += length * (s->target[place] - s->multiplier[place]);
    return blocking;
}

static int most_violated(solver *s)
{
    int worst = -1, place = 0;
    double largest = TOLERANCE;
    copy(s->values, s->free, ROWS);
    for (; place + 4 <= s->count; place += 4) { /* Four at a time, for fewer loads and stores. */
        const double *a = COUPLING[s->active[place]], *b = COUPLING[s->active[place + 1]];
        const double *c = COUPLING[s->active[place + 2]], *d = COUPLING[s->active[place + 3]];
        const double *m = s->multiplier + place, p = m[0], q = m[1], r = m[2], t = m[3];
        for (int row = 0; row < ROWS; row++)
            s->values[row] = s->values[row] - p * a[row] - q * b[row] - r * c[row] - t * d[row];
    }
    for (; place < s->count; place++)
        add(s->values, -s->multiplier[place], COUPLING[s->active[place]], ROWS);
    for (int row = 0; row < ROWS; row++) {
        const double excess = greater(s->values[row] - s->upper[row], s->lower[row] - s->values[row]);
        if (excess > largest && !s->is_active[row]) { /* An active soft row is past it by design. */
            worst = row;
            largest = excess;
        }
    }
    return worst;
}

/* Only the first `used` parameters may differ from zero. */
static int solve(solver *s, int used, int is_new_sample)
{
    for (int row = 0; row < ROWS; row++)
        s->free[row] = dot(UNCONSTRAINED[row], s->parameters, used);
    if (is_new_sample)
        move_on(s);
    memset(s->is_active, 0, sizeof s->is_active);
    for (int place = 0; place < s->count; place++) {
        s->is_active[s->active[place]] = 1;
        substitute_forward(s, place);
    }
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const int blocking = step_multipliers(s);
        if (blocking >= 0) {
            deactivate(s, blocking);
            continue;
        }
        const int row = most_violated(s), place = s->count;
        if (row < 0 && is_finite(s->values, ROWS))
            return 1;
        if (row < 0 || place == ROOM)
            break;
        s->active[s->count++] = row;
        s->is_active[row] = 1;
        s->side[place] = s->values[row] > s->upper[row] ? 1.0 : -1.0;
        s->multiplier[place] = 0.0;
        extend_factors(s, place);
        substitute_forward(s, place);
    }
    return 0;
}
