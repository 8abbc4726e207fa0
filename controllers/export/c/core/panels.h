/* The pressure on a hull in any rigid motion, triangle by triangle. */

/* In metres, at a corner. `down_wave` and `up` are those directions in the body's axes. */
static double head_at(int hull, const double *corner, const double *down_wave, const double *up,
                      double height, const double *known)
{
    const int side = LENGTH(GRID[0]);
    const double across = (side - 1) / 2.0 + DISTANCES_A_METRE[hull] * dot(down_wave, corner, 3);
    const int column = across > 0.0 ? (int)lesser(across, side - 2) : 0;
    const double (*first)[KNOWN] = GRID[hull][column], (*second)[KNOWN] = GRID[hull][column + 1];
    const double near = column + 1 - across, far = across - column;
    const double elevation = near * dot(first[0], known, KNOWN) + far * dot(second[0], known, KNOWN);
    const double depth = elevation - height - dot(up, corner, 3);
    const double stretched = DEPTHS_A_METRE[hull] * depth / greater(1.0 + elevation / DEPTH, 0.1);
    const double down = lesser(stretched, side - 1.000001);
    const int row = down > 0.0 ? (int)down : 0;
    const double upper = near * dot(first[row], known, KNOWN) + far * dot(second[row], known, KNOWN);
    const double lower = near * dot(first[row + 1], known, KNOWN) + far * dot(second[row + 1], known, KNOWN);
    const double head = depth + upper + (down - row) * (lower - upper) - elevation;
    return depth > 0.0 ? head : lesser(head, 0.1 * depth);
}

/* The waterline cuts off one corner of a face; this puts right what was summed as if it did not. */
static void cut_face(double *total, int face, const double *heads)
{
    const double own[] = {heads[FACES[face][0]], heads[FACES[face][1]], heads[FACES[face][2]]};
    if ((own[0] > 0.0) == (own[1] > 0.0) && (own[0] > 0.0) == (own[2] > 0.0))
        return;
    const int tip = (own[1] > 0.0) == (own[2] > 0.0) ? 0 : (own[0] > 0.0) == (own[2] > 0.0) ? 1 : 2;
    const double a = own[tip], to_b = a / (a - own[(tip + 1) % 3]), to_c = a / (a - own[(tip + 2) % 3]);
    const double size = fabs(a) / 12.0, cut = to_b * to_c * size;
    add(total, cut * (4.0 - to_b - to_c) - 2.0 * size, FACE_LOADS[face][tip], 6);
    add(total, cut * to_b - size, FACE_LOADS[face][(tip + 1) % 3], 6);
    add(total, cut * to_c - size, FACE_LOADS[face][(tip + 2) % 3], 6);
}

/* The body turns by roll, then pitch, then yaw, and `out` is what works through each of its six modes. */
static void panel_loads(double *out, int hull, const double *pose, const double *known)
{
    const double sr = sin(pose[3]), cr = cos(pose[3]), sp = sin(pose[4]), cp = cos(pose[4]);
    const double ahead[] = {cp, sp * sr, sp * cr}, left[] = {0.0, cr, -sr}, up[] = {-sp, cp * sr, cp * cr};
    double down_wave[3] = {0.0}, total[6] = {0.0}, heads[MOST_CORNERS];
    add(down_wave, cos(HEADING - pose[5]), ahead, 3);
    add(down_wave, sin(HEADING - pose[5]), left, 3);
    for (int corner = FIRST_CORNER[hull], i = 0; corner < FIRST_CORNER[hull + 1]; corner++, i++) {
        heads[i] = head_at(hull, CORNERS[corner], down_wave, up, HEIGHT[hull] + pose[2], known);
        if (heads[i] > 0.0)
            add(total, heads[i], CORNER_LOADS[corner], 6);
    }
    for (int face = FIRST_FACE[hull]; face < FIRST_FACE[hull + 1]; face++)
        cut_face(total, face, heads);
    for (int i = 0; i < 3; i++) {
        const int j = (i + 1) % 3, k = (i + 2) % 3;
        total[3 + i] -= WEIGHT_MOMENT[hull][j] * up[k] - WEIGHT_MOMENT[hull][k] * up[j];
    }
    const double forward = dot(ahead, total, 3), sideways = dot(left, total, 3);
    out[0] = cos(pose[5]) * forward - sin(pose[5]) * sideways;
    out[1] = sin(pose[5]) * forward + cos(pose[5]) * sideways;
    out[2] = dot(up, total, 3);
    out[3] = total[3];
    out[4] = dot(left, total + 3, 3);
    out[5] = dot(up, total + 3, 3);
}
