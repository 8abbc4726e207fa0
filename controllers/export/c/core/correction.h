/* What the linear model misses along the last plan joins the wave force. Each stage's mean position is also
 * priced for how that force would change with the motion, so that the plan does not chase it as a wave. */

/* Where each part stands among the parameters, after the state. */
enum {
    WAVES = STATES,
    SENT = WAVES + (HORIZON + 1) * DOFS, /* forces, newest first */
    PAIR_PRICES = PARAMETERS - HORIZON * DOFS - PAIRS,
    POSITION_PRICES = PAIR_PRICES + PAIRS
};

typedef struct {
    double path[HORIZON + 1][2 * DOFS]; /* positions and velocities: now, and after each stage */
    double missed[HORIZON + 1][DOFS];
    double inputs[HORIZON * PTOS + PARAMETERS];
    int has_path;
} correction;

static int has_learnt(const learnt *found) { return found->inertia[0] != 0.0; }

static void missed_terms(double *missed, const double *motion, const double *wave)
{
    term_force(missed, motion, wave);
    for (int dof = 0; dof < DOFS; dof++)
        missed[dof] += dot(LINEARISED[dof], motion, 2 * DOFS);
}

static void add_terms(correction *c, const double *waves, double *prices)
{
    for (int row = 0; row <= HORIZON; row++) {
        missed_terms(c->missed[row], c->path[row], waves + row * DOFS);
        if (PRICES_TERMS && row < HORIZON) {
            double motion[2 * DOFS], moved[DOFS];
            copy(motion, c->path[row + 1], DOFS);
            copy(motion + DOFS, c->path[row] + DOFS, DOFS);
            missed_terms(moved, motion, waves + row * DOFS);
            for (int dof = 0; dof < DOFS; dof++)
                prices[row * DOFS + dof] = WORTH * (c->missed[row][dof] - moved[dof]);
        }
    }
}

static double learnt_spring(const learnt *found, int dof, const double *position, double wave)
{
    double values[SHAPES];
    shapes(values, dof, position[dof], 0.0, wave);
    return dot(found->nonlinear + dof * SHAPES, values, SHAPES) -
           dot(found->stiffness + dof * DOFS, position, DOFS);
}

static void add_learnt(correction *c, const learnt *found, int row, int dof, double wave, double *prices)
{
    const int before = more(row - 1, 0), after = fewer(row + 1, HORIZON);
    const double *inertia = found->inertia + dof * DOFS, speed = c->path[row][DOFS + dof];
    const double change =
        dot(inertia, c->path[after] + DOFS, DOFS) - dot(inertia, c->path[before] + DOFS, DOFS);
    const double inertial = -change / ((after - before) * PERIOD);
    const double viscous = -dot(found->damping + dof * DOFS, c->path[row] + DOFS, DOFS);
    const double drag = found->nonlinear[dof * SHAPES] * speed * fabs(speed);
    const double spring = learnt_spring(found, dof, c->path[row], wave);
    c->missed[row][dof] += spring + viscous + drag + inertial;
    /* A force that seems to feed the motion is more likely a wave's; an inertial one does no net work. */
    const double loss = (viscous + 2.0 * drag) * speed < 0.0 ? viscous + 2.0 * drag : 0.0;
    const double on_speed = WORTH * (loss - inertial);
    if (row > 0)
        prices[(row - 1) * DOFS + dof] += on_speed;
    if (row < HORIZON)
        prices[row * DOFS + dof] +=
            WORTH * (spring - learnt_spring(found, dof, c->path[after], wave)) - on_speed;
}

/* Gives how many of the parameters may differ from zero. */
static int correct(correction *c, const learnt *found, double *parameters)
{
    double *waves = parameters + WAVES, *prices = parameters + POSITION_PRICES;
    memset(prices, 0, HORIZON * DOFS * sizeof(double));
    memset(c->missed, 0, sizeof c->missed);
    if (!HAS_TERMS && !has_learnt(found))
        return POSITION_PRICES;
    for (int row = 0; row <= (c->has_path ? 0 : HORIZON); row++)
        copy(c->path[row], parameters, 2 * DOFS);
    if (HAS_TERMS)
        add_terms(c, waves, prices);
    for (int row = 0; row <= HORIZON; row++) {
        for (int dof = 0; dof < DOFS && has_learnt(found); dof++)
            add_learnt(c, found, row, dof, waves[row * DOFS + dof], prices);
        add(waves + row * DOFS, 1.0, c->missed[row], DOFS);
    }
    return PRICES_TERMS || has_learnt(found) ? PARAMETERS : POSITION_PRICES;
}

/* Moves the path part of the way to the plan, or each plan would overshoot the last; and on by a sample. */
static void follow_plan(correction *c, const learnt *found, const solver *s)
{
    const double inertia = !c->has_path ? 0.0 : has_learnt(found) ? LEARNT_PATH_INERTIA : PATH_INERTIA;
    c->has_path = HAS_TERMS || has_learnt(found);
    for (int stage = 0; stage < HORIZON; stage++)
        copy(c->inputs + stage * PTOS, s->values + stage * STAGE_ROWS, PTOS);
    copy(c->inputs + HORIZON * PTOS, s->parameters, PAIR_PRICES);
    for (int row = 1; row <= HORIZON && c->has_path; row++) {
        const int later = fewer(row + 1, HORIZON);
        double planned[2 * DOFS];
        MULTIPLY(planned, PATH[later - 1], c->inputs);
        for (int i = 0; i < 2 * DOFS; i++)
            c->path[row][i] = planned[i] + inertia * (c->path[later][i] - planned[i]);
    }
}
