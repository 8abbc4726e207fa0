/* One regression that learns the sea's spectrum and the forces that the model misses.
 * The filter's whitened innovations are fitted as G weights + W memory, where G says how each missed force
 * would show through the filter. Arrays by weight have one more entry, for the force of them all. */

#define SHAPES 4
#define WIDTH (MEMORY + READINGS * (WEIGHTS + 1)) /* of a row of the regression */
enum { POSITION, VELOCITY, WAVE, LINEAR_FORCES, PROBES = LINEAR_FORCES + 3 };

typedef struct {
    double inertia[DOFS * DOFS], damping[DOFS * DOFS], stiffness[DOFS * DOFS];
    double nonlinear[DOFS * SHAPES], load_bias[PTOS];
} learnt;

typedef struct {
    learnt learnt;
    double weights[WEIGHTS], whitening[READINGS][MEMORY];
    double sources[WEIGHTS + 1][DOFS + ESTIMATES]; /* the force, and how the last estimate changes with it */
    double effects[WEIGHTS + 1][READINGS + ESTIMATES + SIGNALS]; /* on the innovations, and the estimate */
    double moments[MEMORY * WIDTH], normal[(WEIGHTS + 1) * (WEIGHTS + 1)]; /* fading sums */
    double factor[MEMORY * WIDTH], small[(WEIGHTS + 1) * (WEIGHTS + 1)];
    double counted, fading; /* samples */
    int since_refit, refitted;
} learner;

/* Drag, and how a hull's buoyancy departs from a spring. */
static void shapes(double *out, int dof, double position, double velocity, double wave)
{
    const double held = clip(position, -REACH[dof], REACH[dof]);
    out[0] = velocity * fabs(velocity);
    out[1] = held * held;
    out[2] = held * held * held;
    out[3] = held * held * wave;
}

static void start_learner(learner *l)
{
    for (int pto = 0; pto < PTOS; pto++)
        copy(l->sources[pto], BIAS_FORCE[pto], DOFS);
    l->fading = FIRST_FADING;
}

static void set_forces(learner *l, const double *probed)
{
    for (int which = 0; which < 3; which++)
        for (int dof = 0; dof < DOFS; dof++)
            l->sources[PTOS + which][dof] =
                UNITS[PTOS + which] * probed[(LINEAR_FORCES + which) * DOFS + dof];
    for (int place = 0, at = PTOS + 3; place < LENGTH(SHAPED); place++) {
        const int dof = SHAPED[place];
        double values[SHAPES];
        shapes(values, dof, probed[POSITION * DOFS + dof], probed[VELOCITY * DOFS + dof],
               probed[WAVE * DOFS + dof]);
        for (int which = 0; which < SHAPES; which++, at++)
            l->sources[at][dof] = UNITS[at] * values[which];
    }
    memset(l->sources[WEIGHTS], 0, sizeof l->sources[0]);
    for (int weight = 0; weight < WEIGHTS; weight++)
        add(l->sources[WEIGHTS], l->weights[weight], l->sources[weight], DOFS);
}

static void gather(learner *l, const double *memory, const double *innovations)
{
    double row[WIDTH];
    copy(row, memory, MEMORY);
    for (int reading = 0; reading < READINGS; reading++) {
        double *own = row + MEMORY + reading * (WEIGHTS + 1);
        for (int weight = 0; weight < WEIGHTS; weight++)
            own[weight] = l->effects[weight][reading];
        own[WEIGHTS] = innovations[reading] - l->effects[WEIGHTS][reading] + dot(own, l->weights, WEIGHTS);
        for (int weight = 0; weight <= WEIGHTS; weight++)
            add(l->normal + weight * (WEIGHTS + 1), own[weight], own, WEIGHTS + 1);
    }
    for (int entry = 0; entry < MEMORY; entry++)
        add(l->moments + entry * WIDTH, row[entry], row, WIDTH);
}

/* W is eliminated first. The weights are shrunk to nothing until the evidence for them is firm. */
static void fit(learner *l, double *weights)
{
    const int wide = WEIGHTS + 1;
    double *factor = l->factor, *small = l->small, evidence = 1e-9;
    copy(factor, l->moments, MEMORY * WIDTH);
    copy(small, l->normal, wide * wide);
    for (int row = 0; row < MEMORY; row++)
        add(factor + row * WIDTH, 1.0, PRIOR[row], MEMORY);
    eliminate(factor, MEMORY, WIDTH);
    for (int row = 0; row < MEMORY; row++) {
        const double *own = factor + row * WIDTH, inverse = -1.0 / own[row];
        for (int start = MEMORY; start < WIDTH; start += wide)
            for (int weight = 0; weight < wide; weight++)
                add(small + weight * wide, inverse * own[start + weight], own + start, wide);
    }
    const double variance = greater(small[wide * wide - 1] / (l->counted * READINGS), 1.0);
    for (int weight = 0; weight < WEIGHTS; weight++)
        small[weight * wide + weight] += variance;
    eliminate(small, WEIGHTS, wide);
    for (int weight = PTOS; weight < WEIGHTS; weight++) {
        const double *own = small + weight * wide;
        evidence += own[WEIGHTS] * own[WEIGHTS] / own[weight] / variance;
    }
    for (int weight = PTOS; weight < WEIGHTS; weight++)
        small[weight * wide + WEIGHTS] *= greater(1.0 - FIRM / evidence, 0.0);
    substitute(small, WEIGHTS, wide, WEIGHTS);
    for (int weight = 0; weight < WEIGHTS; weight++)
        weights[weight] = small[weight * wide + WEIGHTS];
    for (int reading = 0, start = MEMORY; reading < READINGS; reading++, start += wide) {
        for (int row = 0; row < MEMORY; row++)
            factor[row * WIDTH + start + WEIGHTS] -= dot(factor + row * WIDTH + start, weights, WEIGHTS);
        substitute(factor, MEMORY, WIDTH, start + WEIGHTS);
        for (int row = 0; row < MEMORY; row++)
            l->whitening[reading][row] = factor[row * WIDTH + start + WEIGHTS];
    }
}

static void refit(learner *l, filter *f)
{
    double weights[WEIGHTS];
    l->counted += REFIT_EVERY;
    fit(l, weights);
    for (int weight = 0; weight < WEIGHTS; weight++) { /* as if the filter had had them all along */
        add(f->estimate, weights[weight] - l->weights[weight], l->effects[weight] + READINGS,
            ESTIMATES + SIGNALS);
        l->weights[weight] = weights[weight];
    }
    MULTIPLY(l->learnt.inertia, TO_INERTIA, weights);
    MULTIPLY(l->learnt.damping, TO_DAMPING, weights);
    MULTIPLY(l->learnt.stiffness, TO_STIFFNESS, weights);
    MULTIPLY(l->learnt.nonlinear, TO_NONLINEAR, weights);
    MULTIPLY(l->learnt.load_bias, TO_LOAD_BIAS, weights);
    l->fading = lesser(l->fading + FADING_GROWTH * REFIT_EVERY, LONGEST_FADING);
    const double kept = exp(-REFIT_EVERY / l->fading);
    scale(l->moments, kept, LENGTH(l->moments));
    scale(l->normal, kept, LENGTH(l->normal));
    l->counted *= kept;
}

/* Corrects the estimate by what has been learnt, and learns from the sample if it is `trusted`. */
static void learn(learner *l, filter *f, int trusted)
{
    double probed[READINGS + PROBES * DOFS];
    MULTIPLY(probed, PROBE, f->inputs);
    set_forces(l, probed + READINGS);
    for (int weight = 0; weight <= WEIGHTS; weight++) {
        double *effects = l->effects[weight], *sources = l->sources[weight];
        MULTIPLY(effects, PROPAGATION, sources);
        for (int reading = 0; reading < READINGS; reading++)
            effects[reading] += dot(l->whitening[reading], sources + DOFS + MECHANICAL, MEMORY);
        copy(sources + DOFS, effects + READINGS, ESTIMATES);
    }
    add(f->estimate, 1.0, l->effects[WEIGHTS] + READINGS, ESTIMATES + SIGNALS);
    if (trusted)
        gather(l, f->inputs + MECHANICAL, probed);
    l->refitted = trusted && ++l->since_refit == REFIT_EVERY;
    if (l->refitted) {
        l->since_refit = 0;
        refit(l, f);
    }
}
