//! Schemes that are declared at run time.

use super::descriptor::{Descriptor, Form, Proved, StiffLimit};
use super::formula::{Formula, Ratio, Table};
use super::traits::AnyScheme;
use crate::error::Error;
use simi_exact::{Rational, RootCondition, float};
use simi_grammar::{Accuracy, Proof, text};
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// Every scheme that has been read, by its declaration and its doc comment.
static KNOWN: Mutex<BTreeMap<[String; 2], AnyScheme>> = Mutex::new(BTreeMap::new());

impl AnyScheme {
    /// The schemes of every [`scheme!`](crate::scheme!) block in `text`, through the macro's own grammar
    /// and proofs. There is at least one. For a text with just one, there is also [`str::parse`].
    ///
    /// ```
    /// use simi_core::AnyScheme;
    ///
    /// let text = "scheme! { struct Mine { order: 2, predictor: extrapolation(2), corrector: bdf(2), a_alpha: 90 } }";
    /// let scheme: AnyScheme = text.parse()?;
    /// assert_eq!((scheme.name(), scheme.a_alpha()), ("Mine", Some(90.0)));
    /// assert_eq!(AnyScheme::all_in(text)?, [scheme]);
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// The blocks may stand amid other Rust, prose or Markdown, and a `struct` needs none round it. Each distinct scheme keeps a
    /// few kilobytes until the program ends.
    ///
    /// # Errors
    ///
    /// What the macro would refuse, with its line and column; or the text has no scheme, over 64 of them, over
    /// 20,000 tokens in its blocks, or over 1 MiB.
    pub fn all_in(text: &str) -> Result<Vec<Self>, Error> {
        read(text.as_bytes()).map_err(|mistake| Error::invalid("scheme", mistake))
    }

    /// As [`all_in`](Self::all_in), for a file in UTF-8 or UTF-16, with any line ends.
    ///
    /// # Errors
    ///
    /// The same, or the file cannot be read.
    pub fn all_in_file(path: impl AsRef<Path>) -> Result<Vec<Self>, Error> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::invalid("scheme", format_args!("{}: {cause}", path.display()))
        };
        std::fs::File::open(path)
            .and_then(|file| file.take(text::MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| refuse(&error))?;
        read(&bytes).map_err(|mistake| refuse(&mistake))
    }
}

/// The one scheme of a text: see [`AnyScheme::all_in`].
impl std::str::FromStr for AnyScheme {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match Self::all_in(text)?[..] {
            [scheme] => Ok(scheme),
            ref several => Err(Error::invalid(
                "scheme",
                format_args!("the text declares {} schemes, not one", several.len()),
            )),
        }
    }
}

fn read(bytes: &[u8]) -> Result<Vec<AnyScheme>, text::Mistake> {
    let proofs = text::read(bytes)?;
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let keep = |(proof, declaration): (Proof, String)| {
        let entry = known.entry([declaration.clone(), proof.about.clone()]);
        *entry.or_insert_with(|| AnyScheme(Box::leak(Box::new(describe(proof, declaration)))))
    };
    Ok(proofs.into_iter().map(keep).collect())
}

fn describe(proof: Proof, declaration: String) -> Descriptor {
    let [predictor, corrector] = proof.formulas.each_ref().map(|formula| {
        let Accuracy { order, error_constant, ssp } = proof.accuracy(formula);
        Formula::__new(
            table(formula),
            order,
            ratio(&error_constant),
            ssp.map(|c| c.as_ref().map(ratio)),
        )
    });
    let (roots, stiff_amplification) = proof.stiff_limit();
    Descriptor::__new(Proved {
        form: match proof.form {
            simi_grammar::Form::PredictorCorrector => Form::PredictorCorrector,
            simi_grammar::Form::Partitioned => Form::Partitioned,
            simi_grammar::Form::Additive => Form::Additive,
        },
        order: proof.order,
        predictor,
        corrector,
        stiff_limit: match roots {
            RootCondition::Inside => StiffLimit::Damped,
            RootCondition::SimpleOnCircle => StiffLimit::Undamped,
            _ => StiffLimit::Unbounded,
        },
        stiff_amplification,
        imex: proof.additive().map(|(order, shared)| (order, shared.each_ref().map(table))),
        a_alpha: proof.a_alpha.as_ref().map(float),
        advection: Vec::from_iter(proof.advection.iter().map(|[z_r, y]| (float(z_r), float(y))))
            .leak(),
        name: proof.name.leak(),
        about: proof.about.leak(),
        declaration: Some(declaration.leak()),
    })
}

fn table(formula: &simi_exact::Formula) -> Table {
    let list = |list: &[Rational]| &*Vec::from_iter(list.iter().map(ratio)).leak();
    Table {
        alpha: list(formula.alpha()),
        beta: list(formula.beta()),
        beta_new: ratio(formula.beta_new()),
    }
}

fn ratio(value: &Rational) -> Ratio {
    Ratio::__new(value.numer().to_string().leak(), value.denom().to_string().leak(), float(value))
}
