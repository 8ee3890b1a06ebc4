//! Extrapolating predictors. They read no past right-hand side, so a step is one `solve` and no `rhs`.

simi_core::scheme! {
    /// Extrapolation through 2 levels with BDF2. It is the classical semi-implicit BDF, and not in
    /// the paper.
    ///
    /// Choose it for a cheap, robust step on very stiff problems.
    pub struct ExBdf2 {
        name: "EX-BDF2",
        order: 2,
        predictor: extrapolation(2),
        corrector: bdf(2),
        a_alpha: 90,
        advection: [(-1, 1.12)],
    }

    /// Extrapolation through 3 levels with BDF3. It is the classical semi-implicit BDF, and not in
    /// the paper.
    ///
    /// Choose it for very stiff problems with fast advection (limit 18 at `z_R = -100`).
    pub struct ExBdf3 {
        name: "EX-BDF3",
        order: 3,
        predictor: extrapolation(3),
        corrector: bdf(3),
        a_alpha: 86.03,
        advection: [(-1, 0.8), (-100, 18)],
    }

    /// Extrapolation through 4 levels with BDF4. It is the classical semi-implicit BDF, and not in
    /// the paper.
    ///
    /// Choose it first: it is accurate and cheap, and its advection limit grows with the
    /// stiffness.
    pub struct ExBdf4 {
        name: "EX-BDF4",
        order: 4,
        predictor: extrapolation(4),
        corrector: bdf(4),
        a_alpha: 73.35,
        advection: [(-1, 0.54), (-100, 8.8)],
    }

    /// Extrapolation through 5 levels with BDF5. It is the classical semi-implicit BDF, and not in
    /// the paper.
    ///
    /// Choose it for tight accuracy on smooth, stiff problems.
    pub struct ExBdf5 {
        name: "EX-BDF5",
        order: 5,
        predictor: extrapolation(5),
        corrector: bdf(5),
        a_alpha: 51.83,
        advection: [(-1, 0.34)],
    }

    /// Extrapolation through 6 levels with BDF6. It is the classical semi-implicit BDF, and not in
    /// the paper.
    ///
    /// Choose it only for smooth, diffusive problems: BDF6 is stable in a wedge of just 18°.
    pub struct ExBdf6 {
        name: "EX-BDF6",
        order: 6,
        predictor: extrapolation(6),
        corrector: bdf(6),
        a_alpha: 17.83,
        advection: [(-1, 0.16)],
    }
}
