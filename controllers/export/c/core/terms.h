/* The forces that the linear model lacks: drag, and the pressure on hulls beyond its linear part.
 * The wave about a hull is guessed from `known`, which is a one and then the linear wave force. */

#define KNOWN (1 + DOFS)

#if STRIP_HULLS
#include "strips.h"
#endif
#if PANEL_HULLS
#include "panels.h"
#endif

/* `motion` is the positions and then the velocities. */
static void term_force(double *force, const double *motion, const double *wave)
{
    double known[KNOWN] = {1.0};
    copy(known + 1, wave, DOFS);
    for (int dof = 0; dof < DOFS; dof++)
        force[dof] = -dot(HULL_STIFFNESS[dof], motion, DOFS) - dot(HULL_WAVE[dof], known, KNOWN);
    for (int row = 0; row < DRAGS; row++) {
        const double speed = dot(DRAG_SPEED[row], motion + DOFS, DOFS);
        add(force, -DRAG[row] * speed * fabs(speed), DRAG_SPEED[row], DOFS);
    }
#if STRIP_HULLS
    for (int hull = 0; hull < STRIP_HULLS; hull++)
        add(force, strip_force(hull, dot(HEAVE[hull], motion, DOFS), known), HEAVE[hull], DOFS);
#endif
#if PANEL_HULLS
    for (int hull = 0; hull < PANEL_HULLS; hull++) {
        double pose[6], loads[6];
        MULTIPLY(pose, POSE[hull], motion);
        panel_loads(loads, hull, pose, known);
        for (int mode = 0; mode < 6; mode++)
            add(force, WATER_WEIGHT * loads[mode], POSE[hull][mode], DOFS);
    }
#endif
}
