//! The family of Rosales, Seibold, Shirokoff and Zhou (SIAM J. Numer. Anal. 55, 2017), at the `δ` of their example. `δ = 1` is SBDF.

simi_core::scheme! {
    let delta = 0.12;

    /// Order 2 of the family of Rosales, Seibold, Shirokoff and Zhou (2017), with `δ = 0.12`.
    ///
    /// Choose it where the explicit term is stiff too: it is stable at any step if that is up to 7.5 times the implicit one. Its errors are large.
    pub struct Rssz2 {
        name: "RSSZ2",
        form: additive,
        order: 2,
        explicit: { sigma: (z - 1 + delta)^2 - (z - 1)^2 },
        implicit: { sigma: (z - 1 + delta)^2 },
    }

    /// Order 3 of the family of Rosales, Seibold, Shirokoff and Zhou (2017), with `δ = 0.12`.
    ///
    /// Choose it where the explicit term is stiff too: it is stable at any step if that is up to 4.9 times the implicit one. Its errors are large.
    pub struct Rssz3 {
        name: "RSSZ3",
        form: additive,
        order: 3,
        explicit: { sigma: (z - 1 + delta)^3 - (z - 1)^3 },
        implicit: { sigma: (z - 1 + delta)^3 },
    }

    /// Order 4 of the family of Rosales, Seibold, Shirokoff and Zhou (2017), with `δ = 0.12`.
    ///
    /// Choose it where the explicit term is stiff too: it is stable at any step if that is up to 3.5 times the implicit one. Its errors are large.
    pub struct Rssz4 {
        name: "RSSZ4",
        form: additive,
        order: 4,
        explicit: { sigma: (z - 1 + delta)^4 - (z - 1)^4 },
        implicit: { sigma: (z - 1 + delta)^4 },
    }

    /// Order 5 of the family of Rosales, Seibold, Shirokoff and Zhou (2017), with `δ = 0.12`.
    ///
    /// Choose it where the explicit term is stiff too: it is stable at any step if that is up to 2.7 times the implicit one. Its errors are large.
    pub struct Rssz5 {
        name: "RSSZ5",
        form: additive,
        order: 5,
        explicit: { sigma: (z - 1 + delta)^5 - (z - 1)^5 },
        implicit: { sigma: (z - 1 + delta)^5 },
    }
}
