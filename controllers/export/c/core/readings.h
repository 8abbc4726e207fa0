/* Taking a sample in, and telling which of its readings can be used. */

typedef struct {
    double readings[READINGS]; /* positions, velocities, any accelerations, any gauge; NaN if unusable */
    double loads[LATE + STEPS][PTOS]; /* the first STEPS are as old as the readings */
    double forces[STEPS][PTOS], setpoints[STEPS][PTOS];
    double sent_force[AGES][PTOS], sent_damping[AGES][PTOS]; /* newest first */
} sensors;

static int take(double *to, const double *from, const double *most, int count)
{
    int whole = 1;
    for (int i = 0; i < count; i++) {
        const int usable = from && fabs(from[i]) <= most[i];
        to[i] = usable ? from[i] : NAN;
        whole &= usable;
    }
    return whole;
}

/* What our own commands asked of a PTO in a step of the last period. */
static double commanded(const sensors *s, int step, int pto, double speed)
{
    const int age = (DELAY + STEPS - 1 - step) / STEPS;
    return clip(s->sent_force[age][pto] + s->sent_damping[age][pto] * speed, MIN_FORCE[pto], MAX_FORCE[pto]);
}

static int read_loads(sensors *s, const rtwec_readings *in, const double *velocity)
{
    int whole = 1;
    for (int step = 0; step < LATE; step++)
        copy(s->loads[step], s->loads[step + STEPS], PTOS);
    for (int step = 0; step < STEPS; step++) {
        const double *given[] = {in->load, in->force ? in->force : in->load, in->setpoint};
        double *kept[] = {s->loads[LATE + step], s->forces[step], s->setpoints[step]};
        const size_t row = (size_t)(in->steps > 0 ? (step + 0.5) * in->steps / STEPS : 0) * PTOS;
        for (int kind = 0; kind < 3; kind++) {
            const double *from = given[kind] && in->steps > 0 ? given[kind] + row : NULL;
            whole &= take(kept[kind], from, MOST_LOAD, PTOS) || kind == 2;
            for (int pto = 0; pto < PTOS; pto++)
                if (isnan(kept[kind][pto]))
                    kept[kind][pto] = commanded(s, step, pto, along(pto, velocity));
        }
    }
    return whole;
}

/* Whether all that the controller needs is there. */
static int read_sensors(sensors *s, const rtwec_readings *given)
{
    const rtwec_readings none = {0}, *in = given ? given : &none;
    double *to = s->readings, velocity[DOFS];
    copy(velocity, to + DOFS, DOFS);
    int whole = take(to, in->position, MOST_READING, DOFS);
    whole &= take(to + DOFS, in->velocity, MOST_READING + DOFS, HAS_VELOCITY * DOFS);
    whole &= take(to + 2 * DOFS, in->acceleration, MOST_READING + 2 * DOFS, HAS_ACCELERATION * DOFS);
    whole &= take(to + READINGS - HAS_GAUGE, in->gauge, MOST_READING + READINGS - HAS_GAUGE, HAS_GAUGE);
    for (int dof = 0; dof < DOFS; dof++) /* their mean over the period */
        velocity[dof] = isnan(to[DOFS + dof]) ? velocity[dof] : (velocity[dof] + to[DOFS + dof]) / 2;
    return ESTIMATING ? read_loads(s, in, velocity) && whole : whole;
}

static void note_command(sensors *s, const rtwec_command *command)
{
    for (int age = AGES - 1; age > 0; age--) {
        copy(s->sent_force[age], s->sent_force[age - 1], PTOS);
        copy(s->sent_damping[age], s->sent_damping[age - 1], PTOS);
    }
    copy(s->sent_force[0], command->force, PTOS);
    copy(s->sent_damping[0], command->damping, PTOS);
}
