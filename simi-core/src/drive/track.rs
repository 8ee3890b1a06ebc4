//! Where the solution stands against the surface of one event.
//!
//! A root is located a rounding error past the surface. If the solution is turned round there, it
//! is on the wrong side for a moment, and its sign cannot show whether it falls through. So it is
//! held: it must come back, and going deeper means that its flight was too short to exist.

use super::Direction;
use super::contact::{CLEARANCE, Contact, Launch, Turn};
use simi_linalg::RealScalar;

/// A flight no higher than so many root tolerances gains as much from rounding as a bounce may take
/// away. So it is the last that is followed.
const LOWEST_FLIGHT: f64 = 256.0;
/// Flights have faded once they are so many times lower than the highest.
const FADING: f64 = 1024.0;
/// Noise is at least so many times less than a function's greatest size.
const SLIGHT: f64 = 64.0;

/// Depths towards the far side of a root, between which the solution is held.
#[derive(Clone, Copy)]
struct Hold<R> {
    root: Contact<R>,
    released: R,
    breached: R,
}

#[derive(Clone, Copy)]
enum Phase<R> {
    /// Off the surface: the sign of the value is its side.
    Clear,
    /// On the surface, at a root or by starting there, and free to take either side.
    Touching(Option<Contact<R>>),
    /// On the surface at a restart, with its heading not known yet.
    Departing(Option<Contact<R>>),
    /// Restarted at a root with a slope that points back, through no doing of the handler. A stiff
    /// solution first sheds the error of the dense output, and then passes the same root again.
    Passing(Contact<R>),
    /// Turned round at a root, and not back yet.
    Rebounding(Hold<R>),
    /// Brought to a halt at a root. A later restart may send it on.
    Resting(Hold<R>),
}

/// How the solution leaves the surface after a restart.
pub(super) enum Departure {
    /// Back to the side that it came from.
    Rebound,
    /// Freely, to the side of its heading.
    Free,
    /// Not at all, or there is no telling.
    Unclear,
}

/// The least and the greatest of some values.
#[derive(Clone, Copy)]
pub(super) struct Span<R>([R; 2]);

impl<R: RealScalar> Span<R> {
    fn empty() -> Self {
        Self([R::infinity(), R::neg_infinity()])
    }

    fn with(self, value: R) -> Self {
        Self([self.0[0].min(value), self.0[1].max(value)])
    }

    /// With all values on the side of this one.
    fn with_side_of(self, value: R) -> Self {
        self.with(R::infinity().copysign(value))
    }

    /// How far they go to the side of this sign. It is negative if they stay short of zero.
    pub fn reach(self, side: R) -> R {
        if side > R::zero() { self.0[1] } else { -self.0[0] }
    }
}

/// One function, followed from sample to sample and from leg to leg.
#[derive(Clone, Copy)]
pub(super) struct Track<R> {
    phase: Phase<R>,
    launch: Launch,
    /// The function's greatest size since it last departed, and ever.
    peak: R,
    highest: R,
    least_shift: Option<R>,
    /// Its values since its last root, or the start.
    pub span: Span<R>,
    /// The time of its last root.
    pub fired: Option<R>,
}

impl<R: RealScalar> Track<R> {
    pub fn new() -> Self {
        let (peak, highest) = (R::zero(), R::zero());
        Self {
            phase: Phase::Clear,
            launch: Launch::Passed,
            peak,
            highest,
            least_shift: None,
            span: Span::empty(),
            fired: None,
        }
    }

    /// The way in which the function crosses between two values, if the event is for that.
    pub fn crossing(&self, wanted: Direction, before: R, after: R) -> Option<Direction> {
        let found = match self.phase {
            Phase::Clear if before < R::zero() && after >= R::zero() => Direction::Rising,
            Phase::Clear if before > R::zero() && after <= R::zero() => Direction::Falling,
            _ => return None,
        };
        wanted.admits(found).then_some(found)
    }

    /// Whether a held solution has gone on through the surface. It then stays held for good, so
    /// that running on fails again.
    pub fn breaches(&mut self, value: R) -> bool {
        let (Phase::Rebounding(hold) | Phase::Resting(hold)) = self.phase else { return false };
        let breached = value * hold.root.far > hold.breached;
        if breached {
            self.phase = Phase::Rebounding(hold);
        }
        breached
    }

    pub fn fire(&mut self, root: Contact<R>) {
        self.span = Span::empty().with(R::zero());
        (self.phase, self.fired) = (Phase::Touching(Some(root)), Some(root.time));
    }

    /// The root at which it has just fired.
    pub fn contact(&mut self) -> Option<&mut Contact<R>> {
        if let Phase::Touching(root) = &mut self.phase { root.as_mut() } else { None }
    }

    /// Moves on to a sample at which the event does not fire.
    pub fn pass(&mut self, t: R, rounding: R, value: R) {
        (self.peak, self.highest) = (self.peak.max(value.abs()), self.highest.max(value.abs()));
        self.span = self.span.with(value);
        self.phase = match self.phase {
            Phase::Touching(Some(root)) | Phase::Departing(Some(root))
                if root.covers(t, rounding, value) =>
            {
                return;
            }
            Phase::Rebounding(hold) | Phase::Resting(hold)
                if value * hold.root.far >= hold.released =>
            {
                return;
            }
            Phase::Passing(root)
                if (t - root.time).abs() <= root.straight && value * root.far <= root.band() =>
            {
                return;
            }
            Phase::Departing(None) if value.is_zero() => return,
            _ if value.is_zero() => Phase::Touching(None),
            _ => Phase::Clear,
        };
    }

    /// Takes up the function after a handler or the caller has had the run, and moved it from
    /// `old` to `value`.
    pub fn resume(&mut self, t: R, rounding: R, (old, value): (R, R)) {
        match self.phase {
            Phase::Rebounding(hold) | Phase::Resting(hold)
                if (value - old).abs() > hold.root.band() =>
            {
                self.phase = Phase::Clear;
            }
            // A restart makes algebraic unknowns consistent, and so shows how little the function resolves.
            Phase::Touching(Some(root)) if root.in_place => {
                let (shift, mut tolerance) = ((value - old).abs(), root.tolerance);
                if shift > root.band() && shift < self.highest / R::of(SLIGHT) {
                    self.least_shift =
                        Some(self.least_shift.map_or(shift, |least| least.min(shift)));
                    tolerance = shift;
                }
                self.phase = Phase::Touching(Some(Contact { tolerance, in_place: false, ..root }));
            }
            _ => {}
        }
        let is_followed = self.span.reach(R::one()) > R::neg_infinity();
        self.pass(t, rounding, value);
        // Where it has been put off the surface, however little, is no rounding.
        if is_followed && value != old && matches!(self.phase, Phase::Clear) {
            self.span = self.span.with_side_of(value);
        }
    }

    /// The run has restarted at `t`, perhaps with a new heading.
    pub fn restart(&mut self, t: R, rounding: R) {
        self.phase = match self.phase {
            Phase::Touching(root) => Phase::Departing(root),
            Phase::Resting(Hold { root, .. }) => {
                Phase::Departing(((t - root.time).abs() <= rounding).then_some(root))
            }
            phase => phase,
        };
    }

    /// The run has turned round in time, so what a handler did is no longer ahead of it.
    pub fn reverse(&mut self) {
        self.launch = Launch::Passed;
        if !matches!(self.phase, Phase::Clear) {
            self.phase = Phase::Departing(None);
        }
    }

    /// Whether a handler has launched the flight in hand.
    pub fn has_rebounded(&self) -> bool {
        self.launch == Launch::Rebounded
    }

    /// Whether it has, and that is far lower than the highest.
    fn is_fading(&self) -> bool {
        self.has_rebounded() && self.peak < self.highest / R::of(FADING)
    }

    /// The least that a restart has moved the function, if any has.
    pub fn least_shift(&self) -> R {
        self.least_shift.unwrap_or_else(R::zero)
    }

    pub fn is_departing(&self) -> bool {
        matches!(self.phase, Phase::Departing(_))
    }

    /// The root from which the function departs, unless it merely starts on the surface.
    pub fn departs_from(&self) -> Option<Contact<R>> {
        if let Phase::Departing(root) = self.phase { root } else { None }
    }

    /// Judges a departure from `value` by the function's `change` along the tangent, if it has one.
    pub fn depart(&mut self, value: R, change: Option<R>) -> Departure {
        let (root, launch, zero) = (self.departs_from(), self.launch, R::zero());
        let fading = self.is_fading();
        let peak = std::mem::replace(&mut self.peak, zero);
        // One that starts beside its surface keeps its side, so that the same roots fire.
        if self.is_departing() {
            self.phase = Phase::Touching(root);
        }
        self.launch = Launch::Passed;
        let Some(change) = change else { return Departure::Unclear };
        let Some(root) = root else {
            self.launch = Launch::Started;
            return if change.is_zero() { Departure::Unclear } else { Departure::Free };
        };
        let (depth, onward) = (value * root.far, change * root.far);
        let breached = depth.max(zero) + root.slack() + R::of(4.0) * root.noise();
        // A perturbation may miss some of the noise, but a true flight soon keeps to its tangent.
        let clearance = (R::of(CLEARANCE) * root.rounding_noise).max(-onward / R::of(1024.0));
        let released = depth.min(zero) - clearance;
        let hold = Hold { root, released, breached };
        let faded = fading && peak <= R::of(LOWEST_FLIGHT) * root.tolerance;
        let (phase, departure) = match root.turn(onward, launch) {
            // What is left of such flights may be lost in rounding, which must not let the solution through.
            Turn::Onward | Turn::Seeming if fading && onward <= root.tangent_error() => {
                (Phase::Resting(hold), Departure::Unclear)
            }
            // Another event's handler has sent it into this surface again.
            Turn::Onward | Turn::Seeming if root.turned => {
                (Phase::Resting(hold), Departure::Unclear)
            }
            Turn::Back if faded && root.approach.is_some_and(|approach| -onward <= approach) => {
                let nowhere = R::neg_infinity();
                let hold = Hold { root, released: nowhere, breached: nowhere };
                (Phase::Rebounding(hold), Departure::Unclear)
            }
            Turn::Back => (Phase::Rebounding(hold), Departure::Rebound),
            Turn::Halted => (Phase::Resting(hold), Departure::Unclear),
            // The handler has put the next root nearer than the arithmetic can tell.
            _ if root.crowded && depth < zero => (Phase::Resting(hold), Departure::Unclear),
            Turn::Seeming => (Phase::Passing(root), Departure::Unclear),
            Turn::Onward if onward > zero => (self.phase, Departure::Free),
            Turn::Onward => (self.phase, Departure::Unclear),
        };
        if matches!(phase, Phase::Rebounding(_) | Phase::Resting(_)) {
            self.launch = Launch::Rebounded;
        }
        self.phase = phase;
        departure
    }
}
