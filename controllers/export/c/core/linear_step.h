/* The exact step of a linear mode, in which each axis is free, damped or at rest. */

/* Where each part stands in the outputs of a mode's table, after the state at the step's end. */
enum {
    MIDDLE_VELOCITY = STATES,
    HOLDING_LOADS = MIDDLE_VELOCITY + DOFS,   /* at the start and the end */
    DRIVE_FORCES = HOLDING_LOADS + 2 * PTOS,  /* at the start, the middle and the end */
    DRIVE_IMPULSES = DRIVE_FORCES + 3 * PTOS, /* likewise */
    OUTPUTS = DRIVE_IMPULSES + 3 * PTOS
};

/* Its number, with a digit in base 3 for each axis; or NO_MODE if it is too stiff for a step. */
static int enter_mode(physics *p)
{
    int mode = 0;
    for (int pto = 0; pto < PTOS; pto++) {
        axis *a = &p->axes[pto];
        const double speed = along(pto, p->state + DOFS), direction = copysign(1.0, speed);
        const double asked = demand(a, speed, direction), given = limited(a, pto, asked, speed, direction);
        const int follows = given == asked && !isinf(a->damping);
        a->mode_damping = follows && !a->at_rest ? a->damping : 0.0;
        a->mode_force = a->at_rest ? resting_command(a, pto) : follows ? a->force : given;
        a->direction = direction;
        if (a->mode_damping * MOBILITY[pto] * STEP > STIFFEST)
            return NO_MODE;
        mode = 3 * mode + (a->at_rest ? 2 : a->mode_damping != 0.0);
    }
    return mode;
}

/* Fills `out` as if the present mode held for the step. */
static int look_ahead(physics *p, double *out)
{
    double inputs[STATES + 2 * DOFS + 2 * PTOS];
    if (p->mode == NO_MODE && (p->mode = enter_mode(p)) == NO_MODE)
        return 0;
    copy(inputs, p->state, STATES);
    copy(inputs + STATES, p->wave, DOFS);
    copy(inputs + STATES + DOFS, p->wave_slope, DOFS);
    for (int pto = 0; pto < PTOS; pto++) {
        const axis *a = &p->axes[pto];
        double *own = inputs + STATES + 2 * DOFS + pto;
        own[0] = a->at_rest ? 0.0 : FEEDTHROUGH[pto] * a->mode_force + a->direction * a->dry_friction;
        own[PTOS] = a->mode_force;
    }
    MULTIPLY(out, MODES[p->mode], inputs);
    return 1;
}

static int still_in_mode(const axis *a, int pto, double speed)
{
    const double direction = copysign(1.0, speed), asked = demand(a, speed, direction);
    if (can_stick(a) && direction != a->direction)
        return 0;
    return limited(a, pto, asked, speed, direction) == (a->mode_damping == 0.0 ? a->mode_force : asked);
}

/* Turns the force and power of a command into those of the PTO's dynamics, unless a limit cuts the force. */
static int through_the_drive(axis *a, int pto, const double *out, const double *speeds)
{
    const double *w = out + DRIVE_IMPULSES + pto, early = w[PTOS] - w[0], late = w[2 * PTOS] - w[PTOS];
    for (int moment = 2; moment >= 0; moment--) {
        const double speed = speeds[moment];
        a->first_command = a->mode_force + a->mode_damping * speed;
        a->first_force = FEEDTHROUGH[pto] * a->first_command + out[DRIVE_FORCES + moment * PTOS + pto];
        const double direction = copysign(1.0, speed != 0.0 ? speed : a->first_force);
        if (fabs(delivered(pto, a->first_force, speed, direction) - a->first_force) >
            1e-9 * fabs(a->first_force))
            return 0;
    }
    const double weights[] = {3.0 * early - late, 4.0 * (early + late), 3.0 * late - early};
    a->power = DRIVE_GAIN[pto] * a->power + dot(weights, speeds, 3) / (6.0 * STEP);
    return 1;
}

/* If the model is not in one linear mode throughout, it moves nothing and says so. */
static int linear_step(physics *p)
{
    double out[OUTPUTS];
    if (!look_ahead(p, out))
        return 0;
    for (int pto = 0; pto < PTOS; pto++) {
        axis *a = &p->axes[pto];
        const double before = along(pto, p->state), after = along(pto, out);
        double v[] = {along(pto, p->state + DOFS), along(pto, out + MIDDLE_VELOCITY), along(pto, out + DOFS)};
        if (fabs(before) > END_STOP[pto] || fabs(after) > END_STOP[pto])
            return 0;
        if (a->at_rest) {
            const double first = out[HOLDING_LOADS + pto], last = out[HOLDING_LOADS + PTOS + pto];
            if (lesser(first, last) < a->hold_low || greater(first, last) > a->hold_high)
                return 0;
            a->first_force = holding_share(a, pto, first);
            a->power = v[0] = v[1] = v[2] = 0.0;
        } else {
            if (!still_in_mode(a, pto, v[1]) || !still_in_mode(a, pto, v[2]))
                return 0;
            const double mean_square = (v[0] * v[0] + 4.0 * v[1] * v[1] + v[2] * v[2]) / 6.0;
            a->first_force = a->mode_force + a->mode_damping * v[0];
            a->power = a->mode_force * (after - before) / STEP + a->mode_damping * mean_square;
        }
        if (DRIVEN[pto] && !through_the_drive(a, pto, out, v))
            return 0;
    }
    copy(p->state, out, STATES);
    return 1;
}

/* The same step with the force terms drawn straight across it: extrapolated, evaluated, and corrected. */
static int corrected_step(physics *p, const double *last_wave)
{
    double out[OUTPUTS], force[DOFS];
    if (!p->knows_terms) {
        term_force(p->term_force, p->state, p->wave);
        memset(p->term_rise, 0, sizeof p->term_rise);
    }
    add(p->wave, 1.0, p->term_force, DOFS);
    add(p->wave_slope, 1.0 / STEP, p->term_rise, DOFS);
    if (!look_ahead(p, out))
        return 0;
    term_force(force, out, last_wave);
    for (int dof = 0; dof < DOFS; dof++) {
        const double surprise = force[dof] - p->term_force[dof] - p->term_rise[dof];
        p->wave_slope[dof] += surprise / STEP;
        p->peak_velocity[dof] = greater((1.0 - 1e-3) * p->peak_velocity[dof], fabs(out[DOFS + dof]));
        if (!(0.5 * STEP * fabs(surprise) * INVERSE_MASS[dof][dof] <= AGREEMENT * p->peak_velocity[dof]))
            return 0;
        p->term_rise[dof] = force[dof] - p->term_force[dof];
        p->term_force[dof] = force[dof];
    }
    return linear_step(p);
}
