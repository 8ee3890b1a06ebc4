//! Strong-stability-preserving predictors.

simi_core::scheme! {
    /// The two-step SSP predictor of order 2 with Adams-Moulton of order 3 (Albi and Pareschi).
    ///
    /// Choose it on mildly stiff problems only: it is unstable for `z_R < -6`. The predictor is
    /// SSP only with a downwind operator.
    pub struct SspAm3 {
        name: "SSP-AM3",
        order: 3,
        predictor: { alpha: [4/5, 1/5], beta: [8/5, -2/5] },
        corrector: adams_moulton(3),
        advection: [(-1, 1.42)],
    }

    /// The two-step SSP predictor of order 2 with BDF3 (Albi and Pareschi).
    ///
    /// Choose it if you have a downwind operator, without which the predictor is not SSP.
    pub struct SspBdf3 {
        name: "SSP-BDF3",
        order: 3,
        predictor: { alpha: [4/5, 1/5], beta: [8/5, -2/5] },
        corrector: bdf(3),
        a_alpha: 86.03,
        advection: [(-1, 1.52)],
    }

    /// The four-step SSP predictor of order 3 with BDF4 (Albi and Pareschi).
    ///
    /// Choose it at order 4 when the prediction must stay monotone. It is the scheme of the
    /// paper's Tests 2 and 3.
    pub struct SspBdf4 {
        name: "SSP-BDF4",
        order: 4,
        predictor: { alpha: [16/27, 0, 0, 11/27], beta: [16/9, 0, 0, 4/9] },
        corrector: bdf(4),
        a_alpha: 73.35,
        advection: [(-1, 1.04), (-100, 0.49)],
    }

    /// The four-step SSP predictor of order 2 with Adams-Moulton of order 3 (Albi and Pareschi).
    ///
    /// Choose it for a monotone prediction on mildly stiff problems: it is unstable for `z_R <
    /// -6`.
    pub struct Ssp2Am3 {
        name: "SSP2-AM3",
        order: 3,
        predictor: { alpha: [8/9, 0, 0, 1/9], beta: [4/3] },
        corrector: adams_moulton(3),
        advection: [(-1, 1.58)],
    }

    /// The four-step SSP predictor of order 2 with BDF3 (Albi and Pareschi).
    ///
    /// Choose it for the largest advection limit at order 3 and moderate stiffness (2.04 at `z_R =
    /// -1`).
    pub struct Ssp2Bdf3 {
        name: "SSP2-BDF3",
        order: 3,
        predictor: { alpha: [8/9, 0, 0, 1/9], beta: [4/3] },
        corrector: bdf(3),
        a_alpha: 86.03,
        advection: [(-1, 2.04)],
    }
}
