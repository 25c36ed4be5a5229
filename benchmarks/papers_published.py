"""The figures that the papers print, for papers.py."""

# Liu et al., Table 2. (order, share known): RSE of the first mode's unfolding and of FaLRTC.
# They are printed in units of 1e-4, so 0 stands for less than 5e-5.
LIU_2 = {
    (3, 0.25): ("1.7e-01", "3.4e-03"),
    (3, 0.4): ("2.5e-02", "2e-04"),
    (3, 0.6): ("0", "0"),
    (4, 0.2): ("1.9e-01", "3e-04"),
    (4, 0.4): ("9.2e-03", "0"),
    (4, 0.6): ("0", "0"),
    (5, 0.15): ("1.9e-01", "5.0e-03"),
    (5, 0.4): ("1.3e-02", "0"),
    (5, 0.6): ("0", "0"),
}

# Table 4. Rank: RSE of slicewise completion along the first mode and of FaLRTC.
LIU_4 = {2: ("2.2e-01", "0"), 4: ("4.9e-01", "1e-04"), 6: ("6.5e-01", "1e-04")}

# Table 5. Seconds to an RSE of 1e-1, 1e-2, 1e-3, 1e-4 and 1e-6, at each solver's best setting.
# A dash: not within the paper's time limit. A question mark: illegible in our copy.
LIU_5 = {
    (100, 100, 100): {
        "silrtc": "8.5 - - - -",
        "adm-tr": "16 66 94 - -",
        "falrtc": "2.8 8.5 37 63 -",
        "halrtc": "3.5 7.4 11 15 22",
    },
    (50, 50, 50, 50): {
        "silrtc": "399 - - - -",
        "adm-tr": "199 399 589 - -",
        "falrtc": "25 76 337 ? -",
        "halrtc": "35 68 93 ? 200",
    },
}

# Yang et al., Table 1. (shape, rank, share known): iterations and relative error.
YANG_1 = {
    ((50, 50, 50), (9, 9, 3), 0.3): (70, 8.45e-8),
    ((50, 50, 50), (9, 9, 3), 0.6): (35, 8.35e-9),
    ((100, 100, 50), (10, 10, 5), 0.3): (67, 9.97e-9),
    ((100, 100, 50), (10, 10, 5), 0.6): (33, 4.77e-9),
    ((20, 20, 30, 30), (4, 4, 4, 4), 0.3): (74, 2.25e-8),
    ((20, 20, 30, 30), (4, 4, 4, 4), 0.6): (35, 5.11e-9),
    ((20,) * 5, (2,) * 5, 0.3): (72, 9.46e-9),
    ((20,) * 5, (2,) * 5, 0.6): (35, 5.88e-9),
}

# Table 2, for 50×50×50. (share known, σ): NRMSE.
YANG_2 = {(0.3, 0.02): 1.24e-2, (0.3, 0.04): 2.11e-2, (0.6, 0.02): 6.80e-3, (0.6, 0.04): 1.26e-2}

# Xue et al., Table 2: the mean PSNR over the ten pictures. Their LRMC is slicewise, SMNN halrtc.
XUE_2 = {
    "slicewise": 24.42,
    "tnnr": 26.91,
    "halrtc": 23.75,
    "tnn": 29.86,
    "ttnn": 30.86,
    "ttnn-apgl": 30.63,
}

# Yu et al., Table II, at 90% missing. (method, form): PSNR, and SSDI in millions.
YU_2 = {
    ("ltrnnfw", "none"): (30.89, 5.51),
    ("ltrnnfw", "auto"): (39.95, 2.04),
    ("ffw", "none"): (30.92, 5.53),
    ("ffw", "auto"): (17.75, 34.75),
}
