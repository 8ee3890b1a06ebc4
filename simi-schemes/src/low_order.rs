//! Orders 1 and 2. The correctors of order 2 are the paper's (α, β) family.

simi_core::scheme! {
    /// The last state as the prediction, with backward Euler (Albi and Pareschi).
    ///
    /// Choose it when robustness matters more than accuracy: it has the widest stability region.
    pub struct SiEuler {
        name: "SI-Euler",
        order: 1,
        predictor: extrapolation(1),
        corrector: bdf(1),
        a_alpha: 90,
        advection: [(-1, 1.73)],
    }

    /// Forward Euler with Crank-Nicolson (Albi and Pareschi).
    ///
    /// Choose it for the smallest error at order 2 and no start-up. It does not damp stiff modes.
    pub struct FeCn2 {
        let a = 1/2;
        let b = 0;
        name: "FE-CN2",
        order: 2,
        predictor: adams_bashforth(1),
        corrector: {
            alpha: [4*a / (2*a + 1), -(2*a - 1) / (2*a + 1)],
            beta: [2*(1 - a - b) / (2*a + 1), b / (2*a + 1)],
            beta_new: (2*a + b) / (2*a + 1),
        },
        a_alpha: 90,
        advection: [(-1, 1.83)],
    }

    /// Forward Euler with the modified Crank-Nicolson formula of Ascher, Ruuth and Wetton (Albi
    /// and Pareschi).
    ///
    /// Choose it over FE-CN2 when stiff modes must decay: they shrink by 3 a step.
    pub struct FeMcn2 {
        let a = 1/2;
        let b = 1/8;
        name: "FE-MCN2",
        order: 2,
        predictor: adams_bashforth(1),
        corrector: {
            alpha: [4*a / (2*a + 1), -(2*a - 1) / (2*a + 1)],
            beta: [2*(1 - a - b) / (2*a + 1), b / (2*a + 1)],
            beta_new: (2*a + b) / (2*a + 1),
        },
        a_alpha: 90,
        advection: [(-1, 1.95)],
    }

    /// Forward Euler with BDF2 (Albi and Pareschi).
    ///
    /// Choose it at order 2 for full damping, with an advection limit above 1 at every stiffness.
    pub struct FeBdf2 {
        let a = 1;
        let b = 0;
        name: "FE-BDF2",
        order: 2,
        predictor: adams_bashforth(1),
        corrector: {
            alpha: [4*a / (2*a + 1), -(2*a - 1) / (2*a + 1)],
            beta: [2*(1 - a - b) / (2*a + 1), b / (2*a + 1)],
            beta_new: (2*a + b) / (2*a + 1),
        },
        a_alpha: 90,
        advection: [(-1, 2.23)],
    }
}
