/* Model predictive control: the forces that take most energy over the horizon, within the limits. */

typedef struct {
    solver solver;
    margins margins;
    split split;
    correction correction;
} mpc;

static double forecast_at(const double *forecast, double samples, int dof)
{
    const int row = (int)clip(samples, 0, HORIZON - 1);
    const double *from = forecast + row * DOFS + dof;
    return from[0] + lesser(samples - row, 1.0) * (from[DOFS] - from[0]);
}

/* The plan starts from when its first force will act, if the PTOs have been found to lag. */
static void look_past_the_lag(double *parameters, const observer *o, const double *missed)
{
    double seconds = 0.0, inputs[MECHANICAL + PTOS + DOFS], moved[MECHANICAL];
    for (int pto = 0; pto < PTOS; pto++)
        seconds += o->lag[pto] / PTOS;
    const double samples = clip(seconds, -LONGEST_LAG, LONGEST_LAG) / PERIOD,
                 pieces = fabs(samples) * LAG_PIECES;
    copy(parameters, o->state, STATES);
    copy(parameters + WAVES, o->forecast, (HORIZON + 1) * DOFS);
    for (int i = 0; i < (HORIZON + 1) * DOFS && pieces > 0.0; i++)
        parameters[WAVES + i] = forecast_at(o->forecast, i / DOFS + samples, i % DOFS);
    for (int piece = 0; piece < pieces; piece++) {
        const double share = lesser(pieces - piece, 1.0);
        const double middle = copysign((piece + share / 2) / LAG_PIECES, samples);
        copy(inputs, parameters, MECHANICAL);
        copy(inputs + MECHANICAL, o->pending, PTOS);
        for (int dof = 0; dof < DOFS; dof++)
            inputs[MECHANICAL + PTOS + dof] = forecast_at(o->forecast, middle, dof) + missed[dof];
        MULTIPLY(moved, LAG_STEP[samples < 0.0], inputs);
        for (int i = 0; i < MECHANICAL; i++)
            parameters[i] += share * (moved[i] - parameters[i]);
    }
}

static int optimise(mpc *m, const observer *o, const learnt *found)
{
    solver *s = &m->solver;
    look_past_the_lag(s->parameters, o, m->correction.missed[0]);
    const int used = correct(&m->correction, found, s->parameters);
    draw_in(&m->margins, s);
    shift_pairs(&m->split);
    for (int pass = 0; pass < PASSES; pass++) {
        price_pairs(&m->split, s->parameters + PAIR_PRICES);
        if (!solve(s, used, pass == 0))
            return 0;
        update_pairs(&m->split, s->values);
    }
    follow_plan(&m->correction, found, s);
    note_plan(&m->margins, s->values);
    return 1;
}

/* Whether it has found the forces. It does not try unless the estimate is `trusted`. */
static int plan(mpc *m, const observer *o, const learnt *found, int trusted, double *forces)
{
    solver *s = &m->solver;
    const int solved = trusted && optimise(m, o, found);
    if (!solved) { /* Nothing of a failure may reach the next plan. */
        memset(&m->split, 0, sizeof m->split);
        memset(&m->correction, 0, sizeof m->correction);
        s->count = m->margins.known = 0;
    }
    memmove(s->parameters + SENT + PTOS, s->parameters + SENT, (PAIR_PRICES - SENT - PTOS) * sizeof(double));
    for (int pto = 0; pto < PTOS; pto++) {
        forces[pto] = solved ? clip(s->values[pto], LOWER[pto], UPPER[pto]) * FORCE_UNIT[pto] : o->force[pto];
        s->parameters[SENT + pto] = forces[pto];
    }
    return solved;
}
