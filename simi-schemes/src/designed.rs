//! Predictors that were designed for convection-diffusion, by `simi design`.

simi_core::scheme! {
    /// A four-step predictor with BDF3, designed for central convection-diffusion at cell Péclet
    /// number 1. It is not in the paper.
    ///
    /// Choose it at order 3 when stability limits the step, and diffusion just resolves the mesh.
    pub struct CdBdf3 {
        name: "CD-BDF3",
        order: 3,
        predictor: { alpha: [137/64, -11/8, 31/64, -1/4], beta: [21/32, -1/2, -3/32, -7/32] },
        corrector: bdf(3),
        a_alpha: 86.03,
        advection: [(-1, 1.64), (-4, 2.85)],
    }

    /// A four-step predictor with BDF4, designed for central convection-diffusion at cell Péclet
    /// number 1. It is not in the paper.
    ///
    /// Choose it at order 4 when stability limits the step, and diffusion just resolves the mesh.
    pub struct CdBdf4 {
        name: "CD-BDF4",
        order: 4,
        predictor: { alpha: [157/72, -23/8, 19/8, -49/72], beta: [5/4, -5/6, 2/3, -1/4] },
        corrector: bdf(4),
        a_alpha: 73.35,
        advection: [(-1, 1.32), (-4, 2.19)],
    }

    /// An extrapolation from eight levels, with BDF5, designed for central convection-diffusion at cell Péclet
    /// number 4. It is not in the paper.
    ///
    /// Choose it over EX-BDF5 when explicit advection limits the step, as in a spectral flow: it bears 1.6 times as much.
    pub struct Ex8Bdf5 {
        name: "EX8-BDF5",
        order: 5,
        predictor: { alpha: [333/64, -729/64, 901/64, -745/64, 479/64, -243/64, 79/64, -11/64] },
        corrector: bdf(5),
        a_alpha: 51.83,
    }
}
