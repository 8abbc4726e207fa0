/* A step with a force term or a change of mode in it: RK4, cut where an axis sticks or breaks free. */

#define VALUES (STATES + PTOS) /* the state, and each PTO's energy */

static double end_stop_load(int pto, double stroke, double speed)
{
    const double depth = fabs(stroke) - END_STOP[pto], side = copysign(1.0, stroke);
    return depth > 0.0 ? side * greater(STOP_STIFFNESS[pto] * depth + STOP_DAMPING[pto] * side * speed, 0.0)
                       : 0.0;
}

/* `time` is into the step. Each PTO's force is left in `forces`. */
static void find_slope(physics *p, double *slope, double *forces, const double *values, double time,
                       int bounded)
{
    double wave[DOFS], force[DOFS];
    copy(wave, p->wave, DOFS);
    add(wave, time, p->wave_slope, DOFS);
    term_force(force, values, wave);
    add(force, 1.0, wave, DOFS);
    for (int pto = 0; pto < PTOS; pto++) {
        axis *a = &p->axes[pto];
        const double speed = along(pto, values + DOFS), lagging = dot(DRIVE_FORCE[pto], values, STATES);
        const double direction = can_stick(a) ? a->direction : copysign(1.0, speed);
        forces[pto] = a->command = a->at_rest ? resting_command(a, pto) : pto_force(a, pto, speed, direction);
        if (DRIVEN[pto]) {
            const double given = FEEDTHROUGH[pto] * a->command + lagging;
            forces[pto] = delivered(pto, given, speed, a->at_rest ? copysign(1.0, given) : direction);
        }
        a->contact = end_stop_load(pto, along(pto, values), speed);
        a->load = a->at_rest ? 0.0 : forces[pto] - lagging + direction * a->dry_friction + a->contact;
        slope[STATES + pto] = a->at_rest ? 0.0 : forces[pto] * speed;
    }
    derive(p, slope, values, force, bounded);
}

/* One RK4 step from `start` into `end`. True if no axis stopped or broke free. */
static int try_span(physics *p, double *end, const double *start, double time, double span)
{
    const double weights[] = {1.0, 2.0, 2.0, 1.0}, fractions[] = {0.0, 0.5, 0.5, 1.0};
    double stage[VALUES], slope[VALUES], forces[PTOS];
    copy(end, start, VALUES);
    for (int i = 0; i < 4; i++) {
        copy(stage, start, VALUES);
        if (i > 0)
            add(stage, fractions[i] * span, slope, VALUES);
        find_slope(p, slope, forces, stage, time + fractions[i] * span, 0);
        add(end, weights[i] * span / 6.0, slope, VALUES);
    }
    for (int pto = 0; pto < PTOS; pto++) {
        const axis *a = &p->axes[pto];
        if (a->at_rest) {
            find_slope(p, slope, forces, end, time + span, 0);
            if (!(a->hold_low <= a->load - a->contact && a->load - a->contact <= a->hold_high))
                return 0;
        } else if (can_stick(a) && a->direction * along(pto, end + DOFS) < 0.0)
            return 0;
    }
    return 1;
}

/* Stops the axes that have just reversed, then frees those at rest that cannot hold. */
static void settle(physics *p, double *values, double *forces, double time)
{
    double slope[VALUES];
    for (int pto = 0; pto < PTOS; pto++)
        p->axes[pto].at_rest |=
            can_stick(&p->axes[pto]) && p->axes[pto].direction * along(pto, values + DOFS) <= 0.0;
    arrest(p, values + DOFS);
    find_slope(p, slope, forces, values, time, 1);
    for (int pto = 0; pto < PTOS; pto++) {
        axis *a = &p->axes[pto];
        const double load = a->load - a->contact, acceleration = along(pto, slope + DOFS);
        const double spare = acceleration > 0.0 ? a->hold_high - load : load - a->hold_low;
        if (!a->at_rest)
            continue;
        if (!DRIVEN[pto])
            forces[pto] = holding_share(a, pto, load);
        if (spare <= 1e-12 * fabs(a->load) && fabs(acceleration) > 1e-14 * fabs(a->load) * MOBILITY[pto]) {
            a->at_rest = 0;
            a->direction = copysign(1.0, acceleration);
        }
    }
}

/* How fast the force terms can change the motion, 1/s, with a margin for RK4. */
static double rate_of_terms(const double *motion, const double *wave)
{
    double before[DOFS], after[DOFS], nudged[2 * DOFS], rate = 0.0;
    term_force(before, motion, wave);
    for (int i = 0; i < 2 * DOFS; i++) {
        double change = 1e-7 * (fabs(motion[i]) + 1e-3);
        if (i < DOFS) /* the secant over the coming step */
            change = copysign(change + 2.0 * STEP * fabs(motion[DOFS + i]), motion[DOFS + i]);
        copy(nudged, motion, 2 * DOFS);
        nudged[i] += change;
        term_force(after, nudged, wave);
        add(after, -1.0, before, DOFS);
        const double slope = fabs(dot(INVERSE_MASS[i % DOFS], after, DOFS) / change);
        rate += i < DOFS ? 4.0 * sqrt(slope) : 2.0 * slope;
    }
    return rate;
}

static int count_pieces(const physics *p, const double *values)
{
    double rate = FREE_RATE + (HAS_TERMS ? rate_of_terms(values, p->wave) : 0.0);
    for (int pto = 0; pto < PTOS; pto++) {
        rate += isinf(p->axes[pto].damping) ? 0.0 : p->axes[pto].damping * MOBILITY[pto];
        if (fabs(along(pto, values)) + 2.0 * fabs(along(pto, values + DOFS)) * STEP > END_STOP[pto])
            rate += CONTACT_RATE[pto];
    }
    return more(2.0 * rate * STEP < MOST_PIECES ? (int)(2.0 * rate * STEP) + 1 : MOST_PIECES, FEWEST_PIECES);
}

static void nonlinear_step(physics *p)
{
    double values[VALUES] = {0.0}, trial[VALUES], forces[PTOS], time = 0.0;
    copy(values, p->state, STATES);
    for (int pto = 0; pto < PTOS; pto++)
        p->axes[pto].direction = copysign(1.0, along(pto, values + DOFS));
    settle(p, values, forces, 0.0);
    for (int pto = 0; pto < PTOS; pto++) {
        p->axes[pto].first_force = forces[pto];
        p->axes[pto].first_command = p->axes[pto].command;
    }
    const int pieces = count_pieces(p, values);
    for (int piece = 0; piece < pieces; piece++)
        for (int event = 0, smooth = 0; event < MOST_EVENTS && !smooth; event++) {
            double safe = 0.0, span = STEP * (piece + 1) / pieces - time;
            smooth = try_span(p, trial, values, time, span);
            if (!smooth && event + 1 < MOST_EVENTS) {
                for (int i = 0; i < BISECTIONS; i++) {
                    const double middle = 0.5 * (safe + span);
                    *(try_span(p, trial, values, time, middle) ? &safe : &span) = middle;
                }
                try_span(p, trial, values, time, span);
            }
            copy(values, trial, VALUES);
            time += span;
            if (!smooth)
                settle(p, values, forces, time);
        }
    copy(p->state, values, STATES);
    for (int pto = 0; pto < PTOS; pto++)
        p->axes[pto].power = values[STATES + pto] / STEP;
}

static void set_wave(physics *p, const double *first, const double *last)
{
    for (int dof = 0; dof < DOFS; dof++) {
        p->wave[dof] = first[dof];
        p->wave_slope[dof] = (last[dof] - first[dof]) / STEP;
    }
}

/* One step, under a wave force that is straight from `first` to `last`. */
static void advance(physics *p, const double *first, const double *last)
{
    set_wave(p, first, last);
    p->knows_terms = HAS_TERMS ? CORRECTS && corrected_step(p, last) : linear_step(p);
    if (!p->knows_terms) {
        p->mode = NO_MODE;
        set_wave(p, first, last);
        nonlinear_step(p);
    }
}
