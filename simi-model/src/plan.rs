//! A model as code. It is made once, and shared by all its runs.

use crate::sensitivity::Cache;
use simi_grammar::model::{self, Action, Definition, Moment, State};
use simi_symbolic::{Id, Kernel, Kernels, Kind, Node, Program, Trigger};

/// The kernels as the macro compiled them.
pub type Native = fn(Kernel, f64, [&[f64]; 2], &mut [f64], &mut [f64]);

/// What runs the kernels.
#[derive(Debug)]
pub(crate) enum Code {
    Interpreted,
    Native(Native),
    #[cfg(feature = "jit")]
    Machine(Box<crate::jit::Code>),
}

/// The programs of a switch or an event take the time, the state and the constants, and are always interpreted.
#[derive(Debug)]
pub(crate) struct Switch {
    /// The mode is true while this is positive.
    pub gap: Program,
    /// Whether the gap depends on a state that moves. If not, its roots are found in advance.
    pub is_on_state: bool,
    /// Whether nothing depends on the mode.
    pub is_landmark: bool,
    /// Whether the gap depends on earlier modes or on states, and so may jump at a stop.
    pub may_jump: bool,
    pub line: usize,
}

#[derive(Debug)]
pub(crate) struct Event {
    pub line: usize,
    /// For `when`: each is at least zero while one of its comparisons is true.
    pub gaps: Vec<Program>,
    /// From the truths of those, in place of the state: that of the condition.
    pub truth: Option<Program>,
    /// For `at`: each gives a first time, a period and a last time.
    pub times: Vec<Program>,
    /// Each state with its new value, in order.
    pub assignments: Vec<(usize, Program)>,
    pub stops: bool,
}

/// All that is known of a model but the values of its parameters.
#[derive(Debug)]
pub struct Plan {
    pub(crate) parameters: Vec<(String, f64)>,
    pub(crate) states: Vec<State>,
    pub(crate) initial: Program,
    pub(crate) kernels: Kernels,
    pub(crate) code: Code,
    /// The divisors in the constraints that no solution can take through zero.
    pub(crate) poles: Vec<Program>,
    pub(crate) switches: Vec<Switch>,
    pub(crate) events: Vec<Event>,
    /// The numbers that the longest program needs.
    pub(crate) workspace: usize,
    pub(crate) is_split: bool,
    pub(crate) is_linear: bool,
    /// Whether `M` depends only on parameters, and whether the Jacobian does too.
    pub(crate) is_mass_constant: bool,
    pub(crate) is_matrix_constant: bool,
    /// Those of the first two kernels, in additions.
    pub(crate) costs: [f64; 2],
    /// What it was made from, and what has been derived from that for sensitivities.
    pub(crate) definition: Definition,
    pub(crate) derived: Cache,
}

impl Plan {
    /// For the macro, which has checked the `text` and compiled its kernels.
    pub fn declared(text: &str, kernels: Native) -> Self {
        let definition = model::read(text).expect("the macro has read the same text");
        Self { code: Code::Native(kernels), ..Self::new(definition) }
    }

    pub(crate) fn new(definition: Definition) -> Self {
        let Definition { graph, parameters, states, system, switches, events } = &definition;
        let kernels = Kernels::new(graph, system, parameters.len(), switches.len());
        let mut workspace = Kernel::ALL
            .iter()
            .map(|&kernel| kernels.program(kernel).workspace())
            .fold(kernels.constants.workspace(), usize::max);
        let mut program = |outputs: &[Id]| {
            let program = graph.program(outputs, parameters.len());
            workspace = workspace.max(program.workspace());
            program
        };
        let initial = program(&states.iter().map(|state| state.initial).collect::<Vec<_>>());
        let poles = system.poles(graph).into_iter().map(|divisor| program(&[divisor])).collect();
        let is_discrete = system.discrete(graph);
        let moves =
            |id| matches!(graph.node(id), Node::Variable(Kind::State, i) if !is_discrete[i]);
        let switch = |&(switch, line): &(simi_symbolic::Switch, _)| Switch {
            gap: program(&[switch.gap]),
            is_on_state: graph
                .below(&[switch.gap], |id| graph.has(id, &[Kind::State]))
                .into_iter()
                .any(moves),
            is_landmark: switch.is_landmark,
            may_jump: graph.has(switch.gap, &[Kind::Mode, Kind::State]),
            line,
        };
        let switches = switches.iter().map(switch).collect();
        let events = events.iter().map(|event| Event::new(event, &mut program)).collect();
        let is_constant = |entries: &[simi_symbolic::Entry]| {
            entries
                .iter()
                .all(|entry| !graph.has(entry.value, &[Kind::Time, Kind::State, Kind::Mode]))
        };
        let is_mass_constant = system.mass.as_deref().is_none_or(is_constant);
        Self {
            parameters: parameters.clone(),
            states: states.clone(),
            costs: [Kernel::Force, Kernel::Linearise]
                .map(|kernel| kernels.program(kernel).cost() as f64),
            initial,
            kernels,
            code: Code::Interpreted,
            poles,
            switches,
            events,
            workspace,
            is_split: system.is_split,
            is_linear: system.is_linear,
            is_mass_constant,
            is_matrix_constant: is_mass_constant && is_constant(&system.jacobian),
            derived: Cache::default(),
            definition,
        }
    }

    /// Runs a kernel. The last two must be [written out](Self::has_written_lu).
    #[inline]
    pub(crate) fn run(
        &self,
        kernel: Kernel,
        scalar: f64,
        arrays: [&[f64]; 2],
        out: &mut [f64],
        workspace: &mut [f64],
    ) {
        match &self.code {
            Code::Native(code) => code(kernel, scalar, arrays, out, workspace),
            #[cfg(feature = "jit")]
            Code::Machine(code) => code.run(kernel as usize, scalar, arrays, out, workspace),
            Code::Interpreted => self.kernels.program(kernel).run(scalar, arrays, out, workspace),
        }
    }

    /// Whether the elimination is among the kernels. Its loops are faster than its code would be to interpret.
    #[inline]
    pub(crate) fn has_written_lu(&self) -> bool {
        !matches!(self.code, Code::Interpreted)
            && self.kernels.program(Kernel::Factorise).outputs() > 0
    }

    /// The constants for these `parameters`, with every mode false.
    pub(crate) fn constants(&self, parameters: &[f64], workspace: &mut [f64]) -> Vec<f64> {
        let mut constants = parameters.to_vec();
        constants
            .resize(parameters.len() + self.switches.len() + self.kernels.constants.outputs(), 0.0);
        self.derive_constants(&mut constants, workspace);
        constants
    }

    /// Computes those that follow from the parameters and the modes.
    pub(crate) fn derive_constants(&self, constants: &mut [f64], workspace: &mut [f64]) {
        let (given, derived) = constants.split_at_mut(self.parameters.len() + self.switches.len());
        self.kernels.constants.run(0.0, [&[], given], derived, workspace);
    }

    /// Sets the modes among the `constants` to what they are at `(t, u)`. Returns whether any has changed.
    #[inline(never)]
    pub(crate) fn find_modes(
        &self,
        t: f64,
        u: &[f64],
        constants: &mut [f64],
        workspace: &mut [f64],
    ) -> bool {
        let mut has_changed = false;
        for (switch, place) in self.switches.iter().zip(self.parameters.len()..) {
            let mode = f64::from(switch.gap.value(t, [u, constants], workspace) > 0.0);
            has_changed |= std::mem::replace(&mut constants[place], mode) != mode;
        }
        has_changed
    }

    /// The same, with the constants that follow from them.
    pub(crate) fn follow_modes(
        &self,
        t: f64,
        u: &[f64],
        constants: &mut [f64],
        workspace: &mut [f64],
    ) {
        if self.find_modes(t, u, constants, workspace) {
            self.derive_constants(constants, workspace);
        }
    }

    /// A state and its equation, for an error.
    pub(crate) fn describe(&self, state: usize) -> String {
        let State { name, equation, .. } = &self.states[state];
        format!("the equation of `{name}`, on line {}: {}", equation.line, equation.text)
    }
}

impl Event {
    fn new(event: &model::Event, program: &mut impl FnMut(&[Id]) -> Program) -> Self {
        let (gaps, truth, times) = match &event.moment {
            Moment::When(Trigger { gaps, truth }) => (
                gaps.iter().map(|&gap| program(&[gap])).collect(),
                Some(program(&[*truth])),
                Vec::new(),
            ),
            Moment::At(all) => {
                let of = |times: &model::Times| {
                    let [period, last] = times.repetition.unwrap_or([Id::ONE, times.first]);
                    program(&[times.first, period, last])
                };
                (Vec::new(), None, all.iter().map(of).collect())
            }
        };
        let assignment = |action: &Action| match *action {
            Action::Assign(state, value) => Some((state, program(&[value]))),
            Action::Stop => None,
        };
        let assignments: Vec<_> = event.actions.iter().filter_map(assignment).collect();
        Self {
            line: event.line,
            gaps,
            truth,
            times,
            stops: assignments.len() < event.actions.len(),
            assignments,
        }
    }
}
