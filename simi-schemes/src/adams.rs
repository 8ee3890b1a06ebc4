//! Adams-Bashforth predictors.

simi_core::scheme! {
    /// Adams-Bashforth of order 2 with Adams-Moulton of order 3 (Albi and Pareschi).
    ///
    /// Choose it for its small error constant, on mildly stiff problems only: it is unstable for
    /// `z_R < -6`.
    pub struct AbAm3 {
        name: "AB-AM3",
        order: 3,
        predictor: adams_bashforth(2),
        corrector: adams_moulton(3),
        advection: [(-1, 1.42)],
    }

    /// Adams-Bashforth of order 3 with Adams-Moulton of order 4 (Albi and Pareschi).
    ///
    /// Choose it for its small error constant, on mildly stiff problems only: it is unstable for
    /// `z_R < -3`.
    pub struct AbAm4 {
        name: "AB-AM4",
        order: 4,
        predictor: adams_bashforth(3),
        corrector: adams_moulton(4),
        advection: [(-1, 0.98)],
    }

    /// Adams-Bashforth of order 4 with Adams-Moulton of order 5 (Albi and Pareschi).
    ///
    /// Choose it for its small error constant, on mildly stiff problems only: it is unstable for
    /// `z_R < -90/49`.
    pub struct AbAm5 {
        name: "AB-AM5",
        order: 5,
        predictor: adams_bashforth(4),
        corrector: adams_moulton(5),
        advection: [(-1, 0.59)],
    }

    /// Adams-Bashforth of order 2 with BDF3 (Albi and Pareschi).
    ///
    /// Choose it at order 3 when advection is fast and the stiffness moderate (limit 1.75 at `z_R
    /// = -1`).
    pub struct AbBdf3 {
        name: "AB-BDF3",
        order: 3,
        predictor: adams_bashforth(2),
        corrector: bdf(3),
        a_alpha: 86.03,
        advection: [(-1, 1.75)],
    }

    /// Adams-Bashforth of order 3 with BDF4 (Albi and Pareschi).
    ///
    /// Choose it at order 4 when advection is fast and the stiffness moderate (limit 1.27 at `z_R
    /// = -1`).
    pub struct AbBdf4 {
        name: "AB-BDF4",
        order: 4,
        predictor: adams_bashforth(3),
        corrector: bdf(4),
        a_alpha: 73.35,
        advection: [(-1, 1.27)],
    }

    /// Adams-Bashforth of order 4 with BDF5 (Albi and Pareschi).
    ///
    /// Choose it for tight accuracy with some advection (limit 0.81 at `z_R = -1`).
    pub struct AbBdf5 {
        name: "AB-BDF5",
        order: 5,
        predictor: adams_bashforth(4),
        corrector: bdf(5),
        a_alpha: 51.83,
        advection: [(-1, 0.81)],
    }

    /// Adams-Bashforth of order 5 with BDF6 (Albi and Pareschi).
    ///
    /// Choose it only for smooth, diffusive problems: BDF6 is stable in a wedge of just 18°.
    pub struct AbBdf6 {
        name: "AB-BDF6",
        order: 6,
        predictor: adams_bashforth(5),
        corrector: bdf(6),
        a_alpha: 17.83,
        advection: [(-1, 0.27)],
    }
}
