/* The controller. This is the only file to compile: it includes the parts that tables.h asks for. */
#include <math.h>
#include <string.h>

#include "rtwec.h"
#include "tables.h"

#include "core/algebra.h"
#include "core/readings.h"
#if ESTIMATING
#include "core/terms.h"
#include "core/filter.h"
#include "core/learner.h"
#endif
#if OBSERVES
#include "core/predictor.h"
#include "core/observer.h"
#endif
#if LAW == MPC
#include "core/solver.h"
#include "core/margins.h"
#include "core/split.h"
#include "core/correction.h"
#include "core/mpc.h"
#elif LAW != DAMPER
#include "core/automaton.h"
#endif
#if LAW == SEARCH
#include "core/physics.h"
#include "core/linear_step.h"
#include "core/nonlinear_step.h"
#include "core/rollout.h"
#include "core/search.h"
#endif

typedef struct {
    sensors sensors;
    int settling;
#if ESTIMATING
    filter filter;
    learner learner;
#endif
#if OBSERVES
    observer observer;
#endif
#if LAW == MPC
    mpc mpc;
#elif LAW != DAMPER
    automaton automata[PTOS];
#endif
#if LAW == SEARCH
    search search;
#endif
} controller;

typedef char memory_is_large_enough[sizeof(controller) <= RTWEC_MEMORY * sizeof(double) ? 1 : -1];

void rtwec_describe(rtwec_info *info)
{
    const rtwec_info own = {RTWEC_VERSION, DOFS, PTOS, RTWEC_CONTROL_PERIOD, RTWEC_MEMORY};
    *info = own;
}

void rtwec_start(double *memory)
{
    memset(memory, 0, sizeof(controller));
#if ESTIMATING
    start_learner(&((controller *)memory)->learner);
#endif
#if OBSERVES
    start_predictor(&((controller *)memory)->observer.predictor);
#endif
#if LAW == MPC
    start_solver(&((controller *)memory)->mpc.solver);
#endif
}

/* The status, if it is not RTWEC_OK, says that the estimate is not to be trusted. */
static int estimate(controller *c, const rtwec_readings *readings)
{
    const int whole = read_sensors(&c->sensors, readings);
    const int status = !whole ? RTWEC_BAD_READING : c->settling > 1 ? RTWEC_RECOVERING : RTWEC_OK;
    c->settling = whole ? c->settling - (c->settling > 0) : c->settling + (c->settling < WAVE_SAMPLES);
#if ESTIMATING
    update_filter(&c->filter, &c->sensors);
    learn(&c->learner, &c->filter, status == RTWEC_OK);
    if (!is_finite(c->filter.estimate, ESTIMATES))
        return RTWEC_RESTARTED;
    if (!HAS_VELOCITY || !whole)
        copy(c->sensors.readings + DOFS, c->filter.estimate + DOFS, DOFS);
#endif
#if OBSERVES
    observe(&c->observer, &c->sensors, &c->filter, &c->learner, status == RTWEC_OK);
#endif
    return status;
}

static int decide(controller *c, int status, const rtwec_command *command)
{
#if LAW == MPC
    const int planned = plan(&c->mpc, &c->observer, &c->learner.learnt, status == RTWEC_OK, command->force);
    return planned || status != RTWEC_OK ? status : RTWEC_NO_SOLUTION;
#else
#if LAW == SEARCH
    remember(&c->search, c->automata, &c->observer);
#endif
    for (int pto = 0; pto < PTOS; pto++) {
#if OBSERVES
        const double speed = along(pto, c->observer.state + DOFS);
#else
        const double speed = along(pto, c->sensors.readings + DOFS);
#endif
#if LAW == DAMPER
        /* The spring's force is held, so it is set for the middle of the hold. */
        command->force[pto] = STIFFNESS[pto] * (along(pto, c->sensors.readings) + LEAD * speed);
        command->damping[pto] = DAMPING[pto];
#else
        automaton *own = &c->automata[pto];
        if (status != RTWEC_OK)
            memset(own, 0, sizeof *own);
        else if (crossed(own, pto, speed))
#if LAW == SEARCH
            choose_times(&c->search, c->automata, &c->observer, pto);
#else
            reset(own, TIMES);
#endif
        tick(own, pto, &command->damping[pto], &command->brake[pto]);
#endif
    }
    return status;
#endif
}

int rtwec_step(double *memory, const rtwec_readings *readings, const rtwec_command *command)
{
    controller *c = (controller *)memory;
    int status = estimate(c, readings);
    for (int pto = 0; pto < PTOS; pto++)
        command->force[pto] = command->damping[pto] = command->brake[pto] = 0;
    if (status == RTWEC_RESTARTED)
        rtwec_start(memory);
    else
        status = decide(c, status, command);
    for (int pto = 0; pto < PTOS && status != RTWEC_OK; pto++) {
        command->force[pto] = command->brake[pto] = 0;
        command->damping[pto] = FALLBACK_DAMPING[pto];
    }
    note_command(&c->sensors, command);
    return status;
}
