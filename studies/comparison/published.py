"""Figures printed in Ban & Li (2018), for cases I to VI."""

BASELINE = "baseline"
# Tables 3 and 4, in dollars. The paper's baseline is Synchro's plan.
INTERSECTIONS = {
    BASELINE: (49.64, 162.39, 368.99, 68.42, 209.54, 453.81),
    "nomad, every 1, cold": (49.64, 162.39, 368.99, 68.42, 209.54, 453.81),
    "nomad, every 2, cold": (49.64, 162.39, 368.99, 68.42, 209.54, 453.81),
    "nomad, every 5, cold": (49.64, 153.25, 362.5, 68.42, 168.29, 453.81),
    "nomad, every 10": (48.12, 143.52, 358.05, 65.78, 180.67, 434.37),
    "nomad from dp": (47.74, 140.65, 359.96, 63.37, 169.54, 436.65),
    "dp": (47.74, 140.65, 360.73, 63.37, 172.43, 436.65),
    "dp, free cycle": (46.97, 138.55, 354.74, 61.25, 163.54, 433.36),
}
# Table 5, in dollars.
CORRIDORS = {
    BASELINE: (232.07, 804.34, 2047.8, 320.44, 1088.5, 2778.5),
    "centralized": (227.44, 737.53, 1998.03, 316.86, 1036.23, 2623.95),
    "two-level": (229.5, 764.42, 1884.63, 314.81, 1065.7, 2675.47),
}
# Table 6: what coordination saves on the main street and on the minor ones, in percent.
COORDINATION = {
    "centralized": ((-2.5, -1.5), (9.1, -0.6), (4.5, 1.2), (-2.7, -2.9), (4.6, 1.6), (5.9, 0.3)),
    "two-level": ((-1.1, 0.5), (8.7, 0.7), (3.7, -0.7), (0.5, 0.6), (7.8, -0.8), (3.8, 0.2)),
}
