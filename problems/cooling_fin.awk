# The heat (W) that an aluminium pin sheds by convection and radiation.
# Its input is one line: the length and the diameter, in mm.

function curvature(t) {
    return 4 / (200 * diameter) * (25 * (t - AIR) + 0.9 * 5.67e-8 * (t ^ 4 - AIR ^ 4))
}

# Integrates from an insulated tip to the base. Leaves the gradient there in `slope`.
function base_temperature(t,    i, h, k1, k2, k3) {
    h = span / 40
    slope = 0
    for (i = 0; i < 40 && t < 2 * BASE; i++) {
        k1 = curvature(t)
        k2 = curvature(t + h * slope / 2 + h * h * k1 / 8)
        k3 = curvature(t + h * slope + h * h * k2 / 2)
        t += h * slope + h * h * (k1 + 2 * k2) / 6
        slope += h * (k1 + 4 * k2 + k3) / 6
    }
    return t
}

{
    AIR = 300; BASE = 400
    span = $1 / 1000; diameter = $2 / 1000
    if (span <= 0 || diameter <= 0) {
        print "the pin needs a positive size" > "/dev/stderr"
        exit 1
    }
    low = AIR; high = BASE
    for (step = 0; step < 55; step++) {
        tip = (low + high) / 2
        if (base_temperature(tip) > BASE) high = tip; else low = tip
    }
    printf "tip at %.2f K\n", tip
    printf "%.17g\n", 200 * atan2(0, -1) * diameter ^ 2 / 4 * slope
}
