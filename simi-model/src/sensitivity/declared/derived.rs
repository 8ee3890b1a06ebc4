//! The code for a model's derivatives by some of its parameters. It is made at first use, and shared.

use crate::plan::Plan;
use crate::sensitivity::course::{Equations, Pattern, Stretch};
use simi_core::{Error, ProblemError};
use simi_grammar::model::{Action, Event, Moment};
use simi_symbolic::{Columns, Graph, Id, Kind, Pencil, Program, TooLarge, Variation};
use std::sync::{Arc, Mutex, PoisonError};

/// The choices of parameters whose code a model keeps.
const KEPT: usize = 8;

/// What a formula is differentiated by.
#[derive(Debug, Clone, Copy)]
pub(super) enum Variable {
    State(usize),
    Time,
    /// With its column.
    Parameter(usize),
}

/// The derivatives of one formula.
#[derive(Debug)]
pub(super) struct Gradient {
    variables: Vec<Variable>,
    program: Program,
}

impl Gradient {
    pub fn at(
        &self,
        evaluator: &mut Evaluator,
        t: f64,
        u: &[f64],
    ) -> impl Iterator<Item = (Variable, f64)> + use<'_> {
        let mut values = vec![0.0; self.variables.len()];
        self.program.run(t, [u, &evaluator.constants], &mut values, &mut evaluator.workspace);
        self.variables.iter().copied().zip(values)
    }
}

#[derive(Debug)]
pub(super) struct OfEvent {
    pub gaps: Vec<Gradient>,
    /// Of each first time and its period.
    pub times: Vec<[Gradient; 2]>,
    pub assignments: Vec<Gradient>,
}

#[derive(Debug)]
pub(crate) struct Derived {
    /// The places of the chosen parameters.
    chosen: Vec<usize>,
    pub(super) pattern: Arc<Pattern>,
    variation: Variation,
    #[cfg(feature = "jit")]
    code: Option<crate::jit::Code>,
    pub(super) initial: Vec<Gradient>,
    pub(super) switches: Vec<Gradient>,
    pub(super) events: Vec<OfEvent>,
    /// Whether each state may depend on the chosen parameters.
    pub(super) is_sensitive: Vec<bool>,
    /// The numbers that the longest program needs.
    workspace: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Cache(Mutex<Vec<Arc<Derived>>>);

struct Deriver<'a> {
    graph: Graph,
    columns: &'a Columns,
    workspace: usize,
}

impl Deriver<'_> {
    fn gradient(&mut self, id: Id) -> Result<Gradient, TooLarge> {
        let of = |entries: Vec<simi_symbolic::Entry>, variable: fn(usize) -> Variable| {
            entries.into_iter().map(move |entry| (variable(entry.place.1), entry.value))
        };
        let (variables, values): (Vec<_>, Vec<_>) =
            of(self.graph.jacobian(&[id], Kind::State)?, Variable::State)
                .chain(of(self.graph.jacobian(&[id], Kind::Time)?, |_| Variable::Time))
                .chain(of(self.graph.by_parameters(&[id], self.columns)?, Variable::Parameter))
                .unzip();
        let program = self.graph.program(&values, self.columns.len());
        self.workspace = self.workspace.max(program.workspace());
        Ok(Gradient { variables, program })
    }

    fn gradients(&mut self, ids: impl Iterator<Item = Id>) -> Result<Vec<Gradient>, TooLarge> {
        ids.map(|id| self.gradient(id)).collect()
    }

    fn event(&mut self, event: &Event) -> Result<OfEvent, TooLarge> {
        let (gaps, times) = match &event.moment {
            Moment::When(trigger) => (&trigger.gaps[..], &[][..]),
            Moment::At(times) => (&[][..], &times[..]),
        };
        let times = times.iter().map(|times| {
            Ok([
                self.gradient(times.first)?,
                self.gradient(times.repetition.map_or(Id::ZERO, |[period, _]| period))?,
            ])
        });
        let values = event.actions.iter().filter_map(|action| {
            if let Action::Assign(_, value) = *action { Some(value) } else { None }
        });
        Ok(OfEvent {
            times: times.collect::<Result<_, _>>()?,
            gaps: self.gradients(gaps.iter().copied())?,
            assignments: self.gradients(values)?,
        })
    }
}

/// All but the discrete states that no chosen parameter reaches, through their `initial` values or the `events`.
fn sensitive_states(plan: &Plan, initial: &[Gradient], events: &[OfEvent]) -> Vec<bool> {
    let varies = |gradient: &Gradient| !gradient.variables.is_empty();
    let is_discrete = plan.definition.system.discrete(&plan.definition.graph);
    let mut found =
        Vec::from_iter(initial.iter().zip(is_discrete).map(|(start, is)| !is || varies(start)));
    loop {
        let before = found.clone();
        for (event, own) in plan.events.iter().zip(events) {
            let moves = !own.gaps.is_empty() || own.times.as_flattened().iter().any(varies);
            for ((i, _), gradient) in event.assignments.iter().zip(&own.assignments) {
                found[*i] |= gradient.variables.iter().any(|variable| match *variable {
                    Variable::State(j) => found[j],
                    Variable::Time => moves,
                    Variable::Parameter(_) => true,
                });
            }
        }
        if found == before {
            return found;
        }
    }
}

impl Derived {
    fn new(plan: &Plan, chosen: &[usize]) -> Result<Self, TooLarge> {
        let (definition, mut columns) = (&plan.definition, vec![None; plan.parameters.len()]);
        chosen.iter().enumerate().for_each(|(column, &place)| columns[place] = Some(column));
        let mut graph = definition.graph.clone();
        let mut variation =
            Variation::new(&mut graph, &definition.system, &columns, plan.switches.len())?;
        let [jacobian, mass, forcing] = std::mem::take(&mut variation.places);
        let is_mass_moving =
            variation.coefficients.outputs() > jacobian.len() + mass.len() + forcing.len();
        let programs = [&variation.coefficients, &variation.rates, &variation.constants];
        let workspace =
            programs.into_iter().map(Program::workspace).fold(plan.workspace, usize::max);
        let mut deriver = Deriver { graph, columns: &columns, workspace };
        let initial = deriver.gradients(plan.states.iter().map(|state| state.initial))?;
        let events: Vec<_> =
            definition.events.iter().map(|event| deriver.event(event)).collect::<Result<_, _>>()?;
        Ok(Self {
            chosen: chosen.to_vec(),
            pattern: Arc::new(Pattern {
                pencil: Pencil::new(plan.states.len(), jacobian, mass),
                forcing,
                is_mass_moving,
            }),
            #[cfg(feature = "jit")]
            code: (!matches!(plan.code, crate::plan::Code::Interpreted))
                .then(|| crate::jit::Code::compile(&[&variation.coefficients]))
                .flatten(),
            variation,
            is_sensitive: sensitive_states(plan, &initial, &events),
            initial,
            switches: deriver
                .gradients(definition.switches.iter().map(|(switch, _)| switch.gap))?,
            events,
            workspace: deriver.workspace,
        })
    }

    /// That for the parameters at these places.
    pub fn of(plan: &Plan, chosen: &[usize]) -> Result<Arc<Self>, Error> {
        let mut cache = plan.derived.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = cache.iter().find(|known| known.chosen == chosen) {
            return Ok(known.clone());
        }
        let too_large = |_| {
            Error::invalid(
                "model",
                "its derivatives would take over four million partial derivatives to form",
            )
        };
        let derived = Arc::new(Self::new(plan, chosen).map_err(too_large)?);
        cache.truncate(KEPT - 1);
        cache.insert(0, derived.clone());
        Ok(derived)
    }

    pub fn chosen(&self) -> &[usize] {
        &self.chosen
    }
}

/// That code, with the constants of a stretch.
#[derive(Clone)]
pub(in crate::sensitivity) struct Evaluator {
    pub plan: Arc<Plan>,
    pub derived: Arc<Derived>,
    has_mass: bool,
    pub constants: Vec<f64>,
    /// The state, and then its slope.
    point: Vec<f64>,
    pub workspace: Vec<f64>,
}

impl Evaluator {
    /// `constants` begin with the parameters and the modes.
    pub fn new(plan: Arc<Plan>, derived: Arc<Derived>, constants: &[f64], has_mass: bool) -> Self {
        let length =
            plan.parameters.len() + plan.switches.len() + derived.variation.constants.outputs();
        let (point, workspace) = (vec![0.0; 2 * plan.states.len()], vec![0.0; derived.workspace]);
        let mut this =
            Self { plan, derived, has_mass, constants: vec![0.0; length], point, workspace };
        this.hold(constants);
        this
    }

    /// The parameters and the modes.
    pub fn given(&self) -> &[f64] {
        &self.constants[..self.plan.parameters.len() + self.plan.switches.len()]
    }

    /// Takes those from the start of these `constants`.
    pub fn hold(&mut self, constants: &[f64]) {
        let length = self.given().len();
        self.constants[..length].copy_from_slice(&constants[..length]);
        self.derive_constants();
    }

    pub fn mode(&self, switch: usize) -> bool {
        self.constants[self.plan.parameters.len() + switch] != 0.0
    }

    pub fn flip(&mut self, switch: usize) {
        let mode = &mut self.constants[self.plan.parameters.len() + switch];
        *mode = 1.0 - *mode;
        self.derive_constants();
    }

    fn derive_constants(&mut self) {
        let (given, derived) =
            self.constants.split_at_mut(self.plan.parameters.len() + self.plan.switches.len());
        self.derived.variation.constants.run(0.0, [&[], given], derived, &mut self.workspace);
    }

    /// `F`, and then `∂R/∂t`.
    pub fn rates(&mut self, t: f64, point: [&[f64]; 2]) -> Vec<f64> {
        let mut rates = vec![0.0; self.point.len()];
        self.derived.variation.rates.run(
            t,
            [&point.concat(), &self.constants],
            &mut rates,
            &mut self.workspace,
        );
        rates
    }

    /// A copy with the modes that hold at `(t, u)`, for where a branch that is held has no value.
    #[cold]
    pub fn following(&self, t: f64, u: &[f64]) -> Self {
        let mut own = self.clone();
        own.plan.find_modes(t, u, &mut own.constants, &mut own.workspace);
        own.derive_constants();
        own
    }

    fn coefficients(&mut self, t: f64, [u, slope]: [&[f64]; 2], out: &mut [f64]) {
        let Self { derived, point, constants, workspace, .. } = self;
        let point = if derived.variation.reads_slope {
            point[..u.len()].copy_from_slice(u);
            point[u.len()..].copy_from_slice(slope);
            point
        } else {
            u
        };
        #[cfg(feature = "jit")]
        if let Some(code) = &derived.code {
            return code.run(0, t, [point, constants], out, workspace);
        }
        derived.variation.coefficients.run(t, [point, constants], out, workspace);
    }
}

impl Equations for Evaluator {
    fn has_mass(&self) -> bool {
        self.has_mass
    }

    fn reads_slope(&self) -> bool {
        self.has_mass && self.derived.variation.reads_slope
    }

    fn same_matrix(&self) -> Option<&Arc<Plan>> {
        let [own, other] = [&self.derived.pattern.pencil, &self.plan.kernels.pencil];
        (!self.has_mass && !self.plan.is_split && own.jacobian == other.jacobian)
            .then_some(&self.plan)
    }

    fn enter(&mut self, stretch: &Stretch) {
        self.hold(&stretch.constants);
    }

    fn write(&mut self, t: f64, point: [&[f64]; 2], out: &mut [f64]) -> Result<(), ProblemError> {
        self.coefficients(t, point, out);
        if !self.plan.switches.is_empty()
            && out.iter().fold(false, |found, value| found | !value.is_finite())
        {
            self.following(t, point[0]).coefficients(t, point, out);
        }
        Ok(())
    }
}
