//! Classical IMEX pairs, for `Additive` and `Partitioned`.

simi_core::scheme! {
    /// BDF2 with an extrapolated explicit term (Ascher, Ruuth and Wetton, 1995).
    ///
    /// Choose it first at order 2: it damps stiff modes fully.
    pub struct Sbdf2 {
        name: "SBDF2",
        form: additive,
        order: 2,
        explicit: { alpha: [4/3, -1/3], beta: [4/3, -2/3] },
        implicit: { alpha: [4/3, -1/3], beta_new: 2/3 },
        a_alpha: 90,
        advection: [(-1, 1.12)],
    }

    /// BDF3 with an extrapolated explicit term (Ascher, Ruuth and Wetton, 1995).
    ///
    /// Choose it for advection with little diffusion: its region holds part of the imaginary axis.
    pub struct Sbdf3 {
        name: "SBDF3",
        form: additive,
        order: 3,
        explicit: { alpha: [18/11, -9/11, 2/11], beta: [18/11, -18/11, 6/11] },
        implicit: { alpha: [18/11, -9/11, 2/11], beta_new: 6/11 },
        a_alpha: 86.03,
        advection: [(-1, 0.8)],
    }

    /// BDF4 with an extrapolated explicit term (Ascher, Ruuth and Wetton, 1995).
    ///
    /// Choose it for accuracy on smooth problems.
    pub struct Sbdf4 {
        name: "SBDF4",
        form: additive,
        order: 4,
        explicit: { alpha: [48/25, -36/25, 16/25, -3/25], beta: [48/25, -72/25, 48/25, -12/25] },
        implicit: { alpha: [48/25, -36/25, 16/25, -3/25], beta_new: 12/25 },
        a_alpha: 73.35,
        advection: [(-1, 0.54)],
    }

        /// BDF5 with an extrapolated explicit term: IMEX-BDF5 of Hundsdorfer and Ruuth (2007).
    ///
    /// Choose it for high accuracy in a spectral code whose linear part dissipates.
    pub struct Sbdf5 {
        name: "SBDF5",
        form: additive,
        order: 5,
        explicit: { sigma: z^5 - (z - 1)^5 },
        implicit: { sigma: z^5 },
        a_alpha: 51.83,
    }

    /// Crank-Nicolson with Adams-Bashforth of order 2 (Ascher, Ruuth and Wetton, 1995).
    ///
    /// Choose it to match existing codes. It does not damp stiff modes.
    pub struct Cnab2 {
        name: "CNAB2",
        form: additive,
        order: 2,
        explicit: { alpha: [1], beta: [3/2, -1/2] },
        implicit: { alpha: [1], beta: [1/2], beta_new: 1/2 },
        a_alpha: 90,
        advection: [(-1, 0.99)],
    }

    /// Modified Crank-Nicolson with Adams-Bashforth of order 2 (Ascher, Ruuth and Wetton, 1995).
    ///
    /// Choose it over CNAB2 when stiff modes must decay.
    pub struct Mcnab2 {
        name: "MCNAB2",
        form: additive,
        order: 2,
        explicit: { alpha: [1], beta: [3/2, -1/2] },
        implicit: { alpha: [1], beta: [3/8, 1/16], beta_new: 9/16 },
        a_alpha: 90,
        advection: [(-1, 1.02)],
    }

    /// IMEX-TVB0(3,3), whose explicit formula keeps the total variation bounded (Hundsdorfer and
    /// Ruuth, 2007).
    ///
    /// Choose it at order 3 for advection with sharp fronts.
    pub struct Tvb33 {
        name: "TVB33",
        form: additive,
        order: 3,
        explicit: {
            alpha: [3909/2048, -1367/1024, 873/2048],
            beta: [18463/12288, -1271/768, 8233/12288],
        },
        implicit: {
            alpha: [3909/2048, -1367/1024, 873/2048],
            beta: [-1139/12288, -367/6144, 1699/12288],
            beta_new: 1089/2048,
        },
        a_alpha: 85.47,
        advection: [(-1, 0.8)],
    }

    /// IMEX-TVB(4,4), whose explicit formula keeps the total variation bounded (Hundsdorfer and
    /// Ruuth, 2007).
    ///
    /// Choose it at order 4 for advection with sharp fronts.
    pub struct Tvb44 {
        name: "TVB44",
        form: additive,
        order: 4,
        explicit: {
            alpha: [21531/8192, -22753/8192, 12245/8192, -2831/8192],
            beta: [13261/8192, -75029/24576, 54799/24576, -15245/24576],
        },
        implicit: {
            alpha: [21531/8192, -22753/8192, 12245/8192, -2831/8192],
            beta: [-3567/8192, 697/24576, 4315/24576, -41/384],
            beta_new: 4207/8192,
        },
        a_alpha: 80.85,
        advection: [(-1, 0.69)],
    }

    /// IMEX-TVB0(5,5), whose explicit formula keeps the total variation bounded (Hundsdorfer and
    /// Ruuth, 2007).
    ///
    /// Choose it at order 5 for advection with sharp fronts.
    pub struct Tvb55 {
        name: "TVB55",
        form: additive,
        order: 5,
        explicit: {
            alpha: [13553/4096, -38121/8192, 7315/2048, -6161/4096, 2269/8192],
            beta: [10306951/5898240, -13656497/2949120, 1249949/245760, -7937687/2949120, 3387361/5898240],
        },
        implicit: {
            alpha: [13553/4096, -38121/8192, 7315/2048, -6161/4096, 2269/8192],
            beta: [-4118249/5898240, 768703/2949120, 47849/245760, -725087/2949120, 502321/5898240],
            beta_new: 4007/8192,
        },
        a_alpha: 75.46,
        advection: [(-1, 0.6)],
    }
}
