//! The modes of a periodic grid.

use super::{Symbol, update};
use crate::fft::{Plan, Sample};
use crate::grid::Grid;
use crate::pool::Pool;
use crate::stencil::fits;
use simi_core::kernel::for_each_block;
use simi_core::num_complex::Complex64 as C;
use simi_core::{Error, ProblemError};
use std::f64::consts::TAU;
use std::fmt;

/// The roundings of its largest value by which a symbol may lack symmetry, as one with an `atan2` does.
const ROUNDINGS: f64 = 1e3;

/// The Fourier transform of a field of `f64` or of `Complex64` on a periodic grid, with its wavenumbers.
///
/// ```
/// use simi_problems::{Axis, Fourier, Grid};
///
/// let fourier = Fourier::real(&Grid::new([Axis::periodic(0.0..std::f64::consts::TAU, 32)])?)?;
/// let mut spectrum = fourier.spectrum(|[x]| (3.0 * x).sin());
/// fourier.differentiate(0, &mut spectrum)?;
/// assert!((fourier.field(&spectrum)?[0] - 3.0).abs() < 1e-13);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// A spectrum is a slice of [`modes`](Self::modes) numbers, in the order of [`wavenumbers`](Self::wavenumbers). The transform is unitary,
/// so an absolute tolerance means for a spectrum what it does for its field. Phases count from the first node. A slice of
/// the wrong length is an error.
pub struct Fourier<const D: usize, T = f64> {
    grid: Grid<D>,
    plan: Plan,
    /// For each axis, the wavenumber of each mode; but 0 for the Nyquist mode, whose derivative vanishes at the nodes.
    slopes: [Vec<f64>; D],
    /// 1 for the modes that the 2/3 rule keeps, and 0 for the others.
    kept: Vec<C>,
    /// The modes of a real field that are each other's conjugates, and are both in the spectrum.
    conjugates: Vec<[usize; 2]>,
    fields: Pool<Vec<T>>,
}

impl<const D: usize> Fourier<D> {
    /// For real fields. The spectrum leaves out the negative wavenumbers of the last axis.
    ///
    /// # Errors
    ///
    /// An axis is not periodic, or the grid does not fit in memory.
    pub fn real(grid: &Grid<D>) -> Result<Self, Error> {
        Self::new(grid)
    }
}

impl<const D: usize> Fourier<D, C> {
    /// For complex fields.
    ///
    /// # Errors
    ///
    /// As for [`real`](Fourier::real).
    pub fn complex(grid: &Grid<D>) -> Result<Self, Error> {
        Self::new(grid)
    }
}

impl<const D: usize, T: Sample> Fourier<D, T> {
    fn new(grid: &Grid<D>) -> Result<Self, Error> {
        if let Some(axis) = grid.axes().iter().position(|axis| axis.ends.is_some()) {
            return Err(Error::invalid("grid", format_args!("its axis {axis} is not periodic")));
        } else if Vec::<[C; 4]>::new().try_reserve_exact(grid.nodes()).is_err() {
            return Err(Error::invalid(
                "grid",
                format_args!("its {} nodes do not fit in memory", grid.nodes()),
            ));
        }
        let shape = grid.shape();
        let mut this = Self {
            grid: *grid,
            plan: Plan::new(&shape),
            slopes: std::array::from_fn(|_| Vec::new()),
            kept: Vec::new(),
            conjugates: Vec::new(),
            fields: Pool::default(),
        };
        for mode in 0..this.plan.layout::<T>().map(|(_, modes)| modes).product() {
            let index = this.index(mode);
            let (k, mirror) = (
                this.wavenumber(index),
                std::array::from_fn(|axis| (shape[axis] - index[axis]) % shape[axis]),
            );
            (0..D).for_each(|axis| {
                this.slopes[axis].push(if 2 * index[axis] == shape[axis] { 0.0 } else { k[axis] })
            });
            let is_kept = (0..D).all(|axis| 3 * index[axis].min(mirror[axis]) < shape[axis]);
            this.kept.push(f64::from(is_kept).into());
            if T::IS_REAL && mirror[D - 1] == index[D - 1] && index <= mirror {
                let other = this
                    .plan
                    .layout::<T>()
                    .fold(0, |place, (axis, modes)| place * modes + mirror[axis]);
                this.conjugates.push([mode, other]);
            }
        }
        Ok(this)
    }

    /// The place of a mode along each axis.
    fn index(&self, mut mode: usize) -> [usize; D] {
        let mut index = [0; D];
        for (axis, modes) in self.plan.layout::<T>().rev() {
            (mode, index[axis]) = (mode / modes, mode % modes);
        }
        index
    }

    fn wavenumber(&self, index: [usize; D]) -> [f64; D] {
        std::array::from_fn(|axis| {
            let (m, along) = (index[axis], self.grid.axes()[axis]);
            let waves = if 2 * m <= along.nodes { m as f64 } else { m as f64 - along.nodes as f64 };
            waves * (TAU / (along.interval[1] - along.interval[0]))
        })
    }

    /// The grid.
    pub fn grid(&self) -> &Grid<D> {
        &self.grid
    }

    /// The length of a spectrum.
    pub fn modes(&self) -> usize {
        self.kept.len()
    }

    /// The `k` of each mode `exp(i k·x)`.
    pub fn wavenumbers(&self) -> impl ExactSizeIterator<Item = [f64; D]> + '_ {
        (0..self.modes()).map(|mode| self.wavenumber(self.index(mode)))
    }

    /// The operator that multiplies the mode of `k` by `of(k)`, which is real or complex. That of `Δ` is `-|k|²`.
    ///
    /// A Nyquist mode stands for both signs of its wavenumber and takes the mean, so its odd derivatives vanish.
    ///
    /// # Errors
    ///
    /// A value is not finite; or the field is real, and `of(-k)` is not the conjugate of `of(k)`.
    pub fn symbol<S: Into<C>>(&self, mut of: impl FnMut([f64; D]) -> S) -> Result<Symbol, Error> {
        let values = Vec::from_iter(self.wavenumbers().map(|k| (k, of(k).into())));
        Self::check_symbol(&values, &mut |k| of(k).into())?;
        // The real transform sees to its last axis itself.
        let (shape, signed) = (self.grid.shape(), D - usize::from(T::IS_REAL));
        let mut meant = Vec::new();
        let mean = |(mode, (k, value))| {
            let index = self.index(mode);
            meant.clear();
            meant.push(k);
            for axis in (0..signed).filter(|&axis| 2 * index[axis] == shape[axis]) {
                meant.extend_from_within(..);
                let half = meant.len() / 2;
                meant[half..].iter_mut().for_each(|k: &mut [f64; D]| k[axis] = -k[axis]);
            }
            meant[1..].iter().fold(value, |sum: C, &k| sum + of(k).into()) / meant.len() as f64
        };
        Ok(values.into_iter().enumerate().map(mean).collect())
    }

    fn check_symbol(
        values: &[([f64; D], C)],
        of: &mut dyn FnMut([f64; D]) -> C,
    ) -> Result<(), Error> {
        if let Some((k, value)) = values.iter().find(|(_, value)| !value.is_finite()) {
            return Err(Error::invalid("of", format_args!("the symbol is {value} at k = {k:?}")));
        }
        let largest = values.iter().map(|(_, value)| value.l1_norm()).fold(0.0, f64::max);
        let rounding = 0.0..=ROUNDINGS * f64::EPSILON * largest;
        for &(k, value) in values.iter().filter(|_| T::IS_REAL) {
            let mirrored = of(k.map(|k| -k));
            if !rounding.contains(&(mirrored.conj() - value).l1_norm()) {
                let cause = format_args!(
                    "the symbol is {value} at k = {k:?} and {mirrored} at -k, and for a real field those must be conjugates: an odd derivative has a factor i"
                );
                return Err(Error::invalid("of", cause));
            }
        }
        Ok(())
    }

    /// The spectrum of the field with these values at the nodes.
    pub fn spectrum(&self, at: impl FnMut([f64; D]) -> T) -> Vec<C> {
        let mut spectrum = vec![C::ZERO; self.modes()];
        self.transform(&self.grid.sample(at), &mut spectrum);
        spectrum
    }

    /// The field of a spectrum, in a new vector.
    pub fn field(&self, spectrum: &[C]) -> Result<Vec<T>, Error> {
        let mut field = vec![T::default(); self.grid.nodes()];
        self.inverse(spectrum, &mut field).map_err(|cause| Error::invalid("spectrum", cause))?;
        Ok(field)
    }

    /// Writes the `spectrum` of a `field`.
    pub fn forward(&self, field: &[T], spectrum: &mut [C]) -> Result<(), ProblemError> {
        self.fit(spectrum, field).map(|()| self.transform(field, spectrum))
    }

    fn transform(&self, field: &[T], spectrum: &mut [C]) {
        self.plan.forward(field, spectrum);
        // What rounding leaves between two conjugates does not show in the field, so no nonlinear term would hold back its growth.
        for &[a, b] in &self.conjugates {
            spectrum[a] = 0.5 * (spectrum[a] + spectrum[b].conj());
            spectrum[b] = spectrum[a].conj();
        }
    }

    /// Writes the `field` of a `spectrum`.
    pub fn inverse(&self, spectrum: &[C], field: &mut [T]) -> Result<(), ProblemError> {
        self.fit(spectrum, field).map(|()| self.plan.inverse(spectrum, None, field))
    }

    /// Writes the `field` of a `symbol` times a `spectrum`: a derivative, or a velocity from a vorticity.
    pub fn inverse_with(
        &self,
        symbol: &[C],
        spectrum: &[C],
        field: &mut [T],
    ) -> Result<(), ProblemError> {
        fits(symbol.len(), self.modes())?;
        self.fit(spectrum, field).map(|()| self.plan.inverse(spectrum, Some(symbol), field))
    }

    fn fit(&self, spectrum: &[C], field: &[T]) -> Result<(), ProblemError> {
        fits(spectrum.len(), self.modes()).and(fits(field.len(), self.grid.nodes()))
    }

    /// Makes a `spectrum` that of the derivative along this `axis`.
    pub fn differentiate(&self, axis: usize, spectrum: &mut [C]) -> Result<(), ProblemError> {
        let k = self.slopes.get(axis).ok_or_else(|| {
            ProblemError::fatal(format!("`axis` is {axis}, and the grid's are below {D}"))
        })?;
        fits(spectrum.len(), k.len())
            .map(|()| update(spectrum, (k, k), |z, k, _| C::new(-k * z.im, k * z.re)))
    }

    /// Removes the top third of the wavenumbers along each axis: Orszag's rule, after which a quadratic term has no aliases.
    pub fn dealias(&self, spectrum: &mut [C]) -> Result<(), ProblemError> {
        fits(spectrum.len(), self.modes())
            .map(|()| update(spectrum, (&self.kept, &self.kept), |z, kept, _| kept.re * z))
    }

    /// Writes into `out` the [dealiased](Self::dealias) spectrum of `f(u)`, for the field `u` of a dealiased copy of `spectrum`.
    pub fn pointwise(
        &self,
        spectrum: &[C],
        out: &mut [C],
        f: impl Fn(T) -> T + Sync,
    ) -> Result<(), ProblemError> {
        self.fields.lend(|field| {
            field.resize(self.grid.nodes(), T::default());
            self.inverse_with(&self.kept, spectrum, field)?;
            for_each_block(
                [&mut field[..]],
                1,
                #[inline(always)]
                |_, [block]| block.iter_mut().for_each(|u| *u = f(*u)),
            );
            self.forward(field, out)
        })?;
        self.dealias(out)
    }
}

impl<const D: usize, T> fmt::Debug for Fourier<D, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fourier").field("grid", &self.grid).finish_non_exhaustive()
    }
}
