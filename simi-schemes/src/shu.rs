//! Shu's explicit formulas, with the implicit ones that Hundsdorfer and Ruuth fitted to them (J. Comput. Phys. 225, 2007).

simi_core::scheme! {
    /// IMEX-Shu(3,2), whose explicit formula preserves strong stability (Hundsdorfer and Ruuth, 2007).
    ///
    /// Choose it at order 2 to keep a maximum principle, at up to half of Euler's step.
    pub struct Shu32 {
        name: "Shu32",
        form: additive,
        order: 2,
        explicit: { alpha: [3/4, 0, 1/4], beta: [3/2] },
        implicit: {
            alpha: [3/4, 0, 1/4],
            beta: [2/3, 1/3, 1/18],
            beta_new: 4/9,
        },
    }

    /// IMEX-Shu(4,3), whose explicit formula preserves strong stability (Hundsdorfer and Ruuth, 2007).
    ///
    /// Choose it at order 3 to keep a maximum principle, at up to a third of Euler's step.
    pub struct Shu43 {
        name: "Shu43",
        form: additive,
        order: 3,
        explicit: { alpha: [16/27, 0, 0, 11/27], beta: [16/9, 0, 0, 4/9] },
        implicit: {
            alpha: [16/27, 0, 0, 11/27],
            beta: [13541/19683, 1127/2187, 7927/19683, 3094/19683],
            beta_new: 9035/19683,
        },
    }

    /// IMEX-Shu(5,3), whose explicit formula preserves strong stability (Hundsdorfer and Ruuth, 2007).
    ///
    /// Choose it over Shu43 for half of Euler's step, with one level more.
    pub struct Shu53 {
        name: "Shu53",
        form: additive,
        order: 3,
        explicit: { alpha: [25/32, 0, 0, 0, 7/32], beta: [25/16, 0, 0, 0, 5/16] },
        implicit: {
            alpha: [25/32, 0, 0, 0, 7/32],
            beta: [1159/2048, 5019/16384, 899/4096, 6811/32768, 187/2048],
            beta_new: 15863/32768,
        },
    }

    /// IMEX-Shu(6,4), whose explicit formula preserves strong stability (Hundsdorfer and Ruuth, 2007).
    ///
    /// Choose it at order 4 to keep a maximum principle, at up to 0.16 of Euler's step. Give it a fixed step: under a tolerance it takes several times the steps of its order.
    pub struct Shu64 {
        name: "Shu64",
        form: additive,
        order: 4,
        explicit: { alpha: [137/400, 0, 0, 959/5000, 8781/94000, 87487/235000], beta: [976903/470000, 0, 0, 136757/117500, 266997/470000] },
        implicit: {
            alpha: [137/400, 0, 0, 959/5000, 8781/94000, 87487/235000],
            beta: [7547/10000, 299/400, 4513/5875, 118099/235000, 174527/470000, 90349/470000],
            beta_new: 237/500,
        },
    }
}
