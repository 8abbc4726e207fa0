/* The model that the search rolls out: each PTO's force law, and the equations of motion.
 * A PTO is an axis, which either moves or is held at rest by its brake, its friction or its own force. */

#define NO_MODE (-1)
#define SWEEPS (PTOS > 1 ? 500 : 1)

typedef struct {
    double force, damping, dry_friction; /* the command in force */
    double low, high;                    /* the PTO force allowed until the next command */
    double hold_low, hold_high;          /* the loads with which it can stay at rest */
    double mode_force, mode_damping;     /* the force law within a linear mode */
    double direction, load, command, contact, sampled_force;
    double first_force, first_command, power; /* of the last step: at its start, and its mean */
    int braking, at_rest;
} axis;

typedef struct {
    double state[STATES], wave[DOFS], wave_slope[DOFS];
    axis axes[PTOS];
    int mode; /* that the last step ended in */
    /* The force terms after the last step, their rise in it, and the recent peak of each velocity. */
    double term_force[DOFS], term_rise[DOFS], peak_velocity[DOFS];
    int knows_terms;
} physics;

static double demand(const axis *a, double speed, double direction)
{
    return isinf(a->damping) ? direction * INFINITY : a->force + a->damping * speed;
}

static double within_power(int pto, double force, double speed, double direction)
{
    if (MIN_POWER[pto] == 0.0 && force * direction < 0.0)
        return 0.0;
    if (force * speed > MAX_POWER[pto])
        return MAX_POWER[pto] / speed;
    return force * speed < MIN_POWER[pto] && MIN_POWER[pto] < 0.0 ? MIN_POWER[pto] / speed : force;
}

static double limited(const axis *a, int pto, double force, double speed, double direction)
{
    const double allowed = force > a->high ? a->high : force < a->low ? a->low : force;
    return DRIVEN[pto] ? allowed : within_power(pto, allowed, speed, direction);
}

static double pto_force(const axis *a, int pto, double speed, double direction)
{
    return limited(a, pto, demand(a, speed, direction), speed, direction);
}

/* What the output of a PTO's dynamics comes to. */
static double delivered(int pto, double force, double speed, double direction)
{
    return within_power(pto, clip(force, MIN_FORCE[pto], MAX_FORCE[pto]), speed, direction);
}

static double resting_command(const axis *a, int pto)
{
    return limited(a, pto, isinf(a->damping) ? 0.0 : a->force, 0.0, 1.0);
}

static double holding_share(const axis *a, int pto, double load)
{
    return clip(load, pto_force(a, pto, 0.0, -1.0), pto_force(a, pto, 0.0, 1.0));
}

static int can_stick(const axis *a) { return a->hold_high > a->hold_low; }

/* Axes at rest are given the load that keeps them so; if `bounded`, as far as they can hold. */
static void derive(physics *p, double *slope, const double *state, const double *force, int bounded)
{
    double *acceleration = slope + DOFS;
    int resting = 0;
    MULTIPLY(slope, FREE_MOTION, state);
    for (int dof = 0; dof < DOFS; dof++)
        acceleration[dof] += dot(INVERSE_MASS[dof], force, DOFS);
    for (int pto = 0; pto < PTOS; pto++) {
        axis *a = &p->axes[pto];
        resting += a->at_rest;
        a->load = a->at_rest ? 0.0 : a->load;
        add(slope, a->command, DRIVE_INPUT[pto], STATES);
        add(acceleration, -a->load, ACCELERANCE[pto], DOFS);
    }
    for (int sweep = 0; sweep < (resting > 1 ? SWEEPS : resting); sweep++) { /* projected Gauss-Seidel */
        double change = 0.0, largest = 0.0;
        for (int pto = 0; pto < PTOS; pto++) {
            axis *a = &p->axes[pto];
            if (!a->at_rest)
                continue;
            double load = a->load + along(pto, acceleration) / MOBILITY[pto];
            load = bounded ? clip(load, a->hold_low + a->contact, a->hold_high + a->contact) : load;
            add(acceleration, a->load - load, ACCELERANCE[pto], DOFS);
            change = greater(change, fabs(load - a->load));
            largest = greater(largest, fabs(load));
            a->load = load;
        }
        if (change <= 1e-14 * largest)
            break;
    }
    if (resting && DOFS == 1 && !bounded)
        acceleration[0] = 0.0;
}

/* Stops the axes that are marked at rest, by a plastic impact. */
static void arrest(physics *p, double *velocity)
{
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        double fastest = 0.0, size = 0.0;
        int resting = 0;
        for (int pto = 0; pto < PTOS; pto++) {
            if (!p->axes[pto].at_rest)
                continue;
            const double speed = along(pto, velocity);
            add(velocity, -speed / MOBILITY[pto], ACCELERANCE[pto], DOFS);
            for (int dof = 0; dof < DOFS; dof++)
                size = greater(size, fabs(KINEMATICS[pto][dof] * velocity[dof]));
            fastest = greater(fastest, fabs(speed));
            p->knows_terms = 0;
            resting++;
        }
        if (resting && DOFS == 1)
            velocity[0] = 0.0;
        if (resting <= 1 || DOFS == 1 || fastest <= 1e-14 * size + 1e-30)
            return;
    }
}

static void limit_rate(axis *a, int pto, double speed, int any_brake)
{
    const double change = MAX_FORCE_RATE[pto] * PERIOD;
    double centre = a->sampled_force;
    if (!isinf(a->damping) && !any_brake) { /* The allowed range moves with the force. */
        const double asked = a->damping * speed, allowed = clip(asked, centre - change, centre + change);
        a->force = allowed - asked;
        centre = clip(allowed, a->low, a->high);
    }
    a->low = greater(a->low, centre - change);
    a->high = lesser(a->high, centre + change);
}

static void apply_command(physics *p, const double *damping, const int *brake)
{
    int same = p->mode != NO_MODE, any_brake = 0, stopped = 0;
    for (int pto = 0; pto < PTOS; pto++) {
        same &= p->axes[pto].damping == damping[pto] && p->axes[pto].braking == brake[pto];
        same &= isinf(MAX_FORCE_RATE[pto]) != 0;
        any_brake |= brake[pto];
    }
    if (same)
        return;
    p->mode = NO_MODE;
    for (int pto = 0; pto < PTOS; pto++) {
        axis *a = &p->axes[pto];
        const double speed = along(pto, p->state + DOFS);
        a->force = 0.0;
        a->damping = damping[pto] * MOBILITY[pto] * STEP > RIGID ? INFINITY : damping[pto];
        a->braking = brake[pto];
        a->low = MIN_FORCE[pto];
        a->high = MAX_FORCE[pto];
        if (!isinf(MAX_FORCE_RATE[pto]))
            limit_rate(a, pto, speed, any_brake);
        a->dry_friction = FRICTION[pto] + (brake[pto] ? MAX_BRAKE_FORCE[pto] : 0.0);
        const double direct = FEEDTHROUGH[pto] * resting_command(a, pto);
        a->hold_low = (DRIVEN[pto] ? direct : pto_force(a, pto, 0.0, -1.0)) - a->dry_friction;
        a->hold_high = (DRIVEN[pto] ? direct : pto_force(a, pto, 0.0, 1.0)) + a->dry_friction;
        if (!can_stick(a))
            a->at_rest = 0;
        else if (speed == 0.0 || isinf(speed > 0.0 ? a->hold_high : a->hold_low))
            a->at_rest = stopped = 1;
    }
    if (stopped)
        arrest(p, p->state + DOFS);
}
