/* The timed automaton of a PTO. A zero crossing of its speed resets the clock. It is then latched, active
 * and declutched in turn, each for its own number of samples, and after that active until the next crossing.
 */

enum { HOLD_TIME, ACTIVE_TIME, DECLUTCHED_TIME };

typedef struct {
    double direction; /* of the motion; zero until it has been seen since the guard woke */
    long long clock, latched_until, active_until, declutched_until;
} automaton;

static int crossed(automaton *a, int pto, double speed)
{
    if (a->clock <= a->latched_until + DEAD_SAMPLES[pto])
        return 0;
    if (a->direction * speed < 0.0)
        return 1;
    if (fabs(speed) > THRESHOLD[pto])
        a->direction = copysign(1.0, speed);
    return 0;
}

static void reset(automaton *a, const long long *times)
{
    a->direction = 0.0;
    a->clock = 0;
    a->latched_until = times[HOLD_TIME];
    a->active_until = a->latched_until + times[ACTIVE_TIME];
    a->declutched_until = a->active_until + times[DECLUTCHED_TIME];
}

static void tick(automaton *a, int pto, double *damping, int *brake)
{
    const int declutched = a->active_until <= a->clock && a->clock < a->declutched_until;
    *brake = a->clock < a->latched_until;
    *damping = *brake || declutched ? 0.0 : DAMPING[pto];
    a->clock++;
}
