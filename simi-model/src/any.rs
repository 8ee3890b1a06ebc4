//! Models that are read at run time.

use crate::model::{Declared, Model};
use crate::plan::Plan;
use simi_core::Error;
use simi_grammar::model;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

/// The longest text. A published model of 500 states takes a two-hundredth of it.
const MAX_BYTES: usize = 16 << 20;

/// A model from text, in the grammar of [`model!`](crate::model!) and with its checks.
///
/// ```
/// use simi_core::Tolerance;
/// use simi_model::{AnyModel, Model};
///
/// let model = AnyModel::parse("param ω = 2; state x = 1, v = 0; x' = v; dv/dt = -ω**2 * x;")?;
/// let solution = model.solve(&[1.0], Tolerance::new(1e-9, 1e-9))?;
/// assert!((solution.states()[0][0] - 2.0_f64.cos()).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// It is interpreted, or with the feature `jit` compiled to machine code. A clone shares that code, and has its own
/// parameters.
#[derive(Clone)]
pub struct AnyModel {
    plan: Arc<Plan>,
    values: Vec<f64>,
}

impl AnyModel {
    /// Reads a `model!` block, which may stand amid other Rust, or only its statements.
    ///
    /// # Errors
    ///
    /// What the macro would refuse, with its line and column. A text may have 16 MiB, and a formula 200 levels of nesting.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Ok(Self::compiled(
            plan(text.as_bytes()).map_err(|mistake| Error::invalid("model", mistake))?,
        ))
    }

    /// As [`parse`](Self::parse), for a file in UTF-8 or UTF-16, with any line ends.
    ///
    /// # Errors
    ///
    /// The same, or the file cannot be read.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::invalid("model", format_args!("{}: {cause}", path.display()))
        };
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| refuse(&error))?;
        Ok(Self::compiled(plan(&bytes).map_err(|mistake| refuse(&mistake))?))
    }

    /// As [`parse`](Self::parse), but never with machine code: for a model that is run only once, or where a process
    /// may not make code.
    ///
    /// # Errors
    ///
    /// The same.
    pub fn interpreted(text: &str) -> Result<Self, Error> {
        plan(text.as_bytes()).map(Self::new).map_err(|mistake| Error::invalid("model", mistake))
    }

    /// Any model, with its present parameters and its code, under this one type.
    pub fn of(model: &impl Model) -> Self {
        Self { plan: model.plan().clone(), values: model.values() }
    }

    fn new(plan: Plan) -> Self {
        Self {
            values: plan.parameters.iter().map(|parameter| parameter.1).collect(),
            plan: Arc::new(plan),
        }
    }

    /// On a processor that `cranelift` does not know, it stays interpreted.
    fn compiled(plan: Plan) -> Self {
        #[cfg(feature = "jit")]
        let plan = match crate::jit::Code::compile(
            &simi_symbolic::Kernel::ALL.map(|kernel| plan.kernels.program(kernel)),
        ) {
            Some(code) => Plan { code: crate::plan::Code::Machine(Box::new(code)), ..plan },
            None => plan,
        };
        Self::new(plan)
    }
}

fn plan(bytes: &[u8]) -> Result<Plan, String> {
    if bytes.len() > MAX_BYTES {
        return Err(format!(
            "it is over {} MiB, which is far more than a model takes",
            MAX_BYTES >> 20
        ));
    }
    let text = simi_grammar::decode(bytes);
    model::read(&text).map(Plan::new).map_err(|mistake| mistake.located(&text))
}

impl Declared for AnyModel {
    fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    fn values(&self) -> Vec<f64> {
        self.values.clone()
    }

    fn value_mut(&mut self, index: usize) -> &mut f64 {
        &mut self.values[index]
    }
}

impl Model for AnyModel {
    type State = Vec<f64>;
}

/// As [`AnyModel::parse`].
impl std::str::FromStr for AnyModel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text)
    }
}

impl std::fmt::Debug for AnyModel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let parameters: Vec<_> = self.parameter_names().into_iter().zip(&self.values).collect();
        f.debug_struct("AnyModel")
            .field("states", &self.state_names())
            .field("parameters", &parameters)
            .finish()
    }
}
