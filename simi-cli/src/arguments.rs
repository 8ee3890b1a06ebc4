//! The grammar of the command line.

use crate::named::{self, Chosen, Named};
use crate::simulation::case::{Problem, Split};
use crate::simulation::settings::Start;
use clap::{ArgGroup, Args, Parser, Subcommand, value_parser};
use simi::{Error, Tolerance};
use std::path::PathBuf;

/// Solve stiff equations by semi-implicit multistep schemes, inspect those, and redo the figures of G. Albi and
/// L. Pareschi, arXiv:2001.03974.
#[derive(Parser)]
#[command(name = "simi", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON value in place of text
    #[arg(long, global = true, display_order = 100)]
    pub json: bool,
    /// Threads to use [default: one a core]
    #[arg(long, global = true, display_order = 100, value_name = "K", allow_negative_numbers = true, value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve the equations of a model file
    Solve(Solve),
    /// List the schemes, or show one with its formulas
    Schemes {
        /// A scheme's name in any letter case, or a file with a scheme! block
        #[arg(value_parser = named::some())]
        name: Option<Named>,
    },
    /// Show where schemes are stable
    Stability(Stability),
    /// Find the predictor with the longest stable step on convection-diffusion
    Design(Design),
    /// Measure the order in time of schemes on a test problem
    Converge(Converge),
    /// Run a test problem
    Run(Run),
    /// Redo every figure of the paper, on one HTML page
    Paper(Paper),
}

#[derive(Args)]
#[command(group = ArgGroup::new("times").args(["at", "t_end"]).required(true))]
pub struct Solve {
    /// A file with a model! block, or only its statements
    pub file: PathBuf,
    /// Give the solution at these times, which rise from 0 or later
    #[arg(long, value_name = "T,T,..", value_delimiter = ',', allow_hyphen_values = true, value_parser = time)]
    pub at: Vec<f64>,
    /// Give it at evenly spaced times from 0 to T
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = positive)]
    pub t_end: Option<f64>,
    /// The number of those times
    #[arg(long, value_name = "N", default_value_t = 101, conflicts_with = "at", allow_negative_numbers = true, value_parser = value_parser!(u32).range(2..=10_000_000))]
    pub points: u32,
    /// The relative tolerance
    #[arg(long, value_name = "R", default_value = "1e-6", allow_hyphen_values = true, value_parser = relative_tolerance)]
    pub rtol: f64,
    /// The absolute tolerance; make it smaller than any value that matters [default: R/1000]
    #[arg(long, value_name = "A", allow_hyphen_values = true, value_parser = positive)]
    pub atol: Option<f64>,
    /// Change a parameter; repeat it for more
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, f64)>,
    /// The scheme, or a file with one [default: EX-BDF of variable order]
    #[arg(long, value_name = "NAME", value_parser = named::one())]
    pub scheme: Option<Chosen>,
    /// Give the derivatives of the solution by these parameters too
    #[arg(long, value_name = "NAME,NAME,..", value_delimiter = ',')]
    pub wrt: Vec<String>,
    /// Hold the error of the result to R and A, not that of each step: run again until it is, and give an estimate
    #[arg(long)]
    pub accurate: bool,
    /// The longest step
    #[arg(long, value_name = "DT", allow_hyphen_values = true, value_parser = positive)]
    pub max_step: Option<f64>,
    /// The most steps between two output times
    #[arg(long, value_name = "M", allow_negative_numbers = true, value_parser = value_parser!(u64).range(1..))]
    pub max_steps: Option<u64>,
    /// Write the table as CSV, or draw the whole run; repeat it for both
    #[arg(long, value_name = "FILE.csv|.svg")]
    pub output: Vec<PathBuf>,
    /// Draw the time on a logarithmic axis
    #[arg(long, requires = "output")]
    pub log_x: bool,
    /// Draw the states on a logarithmic axis
    #[arg(long, requires = "output")]
    pub log_y: bool,
}

#[derive(Args)]
pub struct Stability {
    /// Names in any letter case, or files with scheme! blocks
    #[arg(required = true, value_name = "NAME", value_parser = named::some())]
    pub schemes: Vec<Named>,
    /// The stiffness at which to give the advection limit
    #[arg(long, value_name = "Z_R", default_value_t = -1.0, allow_hyphen_values = true)]
    pub limit_at: f64,
    /// Draw the regions in the (z_R, z_I) plane
    #[arg(long, value_name = "FILE.svg")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct Design {
    /// The order of the pair, from 1 to 6; its corrector is the BDF
    #[arg(long, value_name = "P", allow_negative_numbers = true, value_parser = value_parser!(u16).range(1..=6))]
    pub order: u16,
    /// The most steps of the predictor, up to 8
    #[arg(long, value_name = "S", allow_negative_numbers = true, value_parser = value_parser!(u16).range(1..=8))]
    pub steps: u16,
    /// The cell Péclet number, |a| dx / D
    #[arg(long, value_name = "PE", allow_hyphen_values = true, value_parser = positive)]
    pub peclet: f64,
    /// Admit only predictors that read no slopes
    #[arg(long)]
    pub no_slopes: bool,
    /// The name of the type
    #[arg(long, default_value = "Designed")]
    pub name: String,
    /// Draw its region, and that of the catalogue's best
    #[arg(long, value_name = "FILE.svg")]
    pub output: Option<PathBuf>,
}

/// The options that choose a discrete problem.
#[derive(Args)]
pub struct Discretisation {
    /// Which terms are implicit [default: paper]
    #[arg(long, value_name = "NAME")]
    pub split: Option<Split>,
    /// Nodes a side, from 8 to 2048
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = value_parser!(u16).range(8..=2048))]
    pub grid: Option<u16>,
    /// The final time
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = positive)]
    pub t_end: Option<f64>,
    /// The regularisation of grad log u in convection-diffusion [default: 1e-8]
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = positive)]
    pub epsilon: Option<f64>,
}

#[derive(Args)]
pub struct Converge {
    /// The test problem
    pub problem: Problem,
    #[command(flatten)]
    pub discretisation: Discretisation,
    /// A scheme to measure, or a file of them; repeat it for more [default: EX-BDF2, EX-BDF3 and EX-BDF4]
    #[arg(long = "scheme", value_name = "NAME", value_parser = named::some())]
    pub schemes: Vec<Named>,
    /// Steps of the coarsest run, which three more runs double
    #[arg(long, value_name = "M", allow_negative_numbers = true, value_parser = value_parser!(u32).range(1..=10_000_000))]
    pub steps: Option<u32>,
    /// Draw the errors over the step
    #[arg(long, value_name = "FILE.svg")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
#[command(group = ArgGroup::new("relative_tolerance").args(["rtol", "resume"]).multiple(true))]
pub struct Run {
    /// The test problem; --resume takes it from the file
    #[arg(required_unless_present = "resume")]
    pub problem: Option<Problem>,
    #[command(flatten)]
    pub discretisation: Discretisation,
    /// The scheme, or a file with one [default: SSP-BDF4, but EX-BDF4 for convection-diffusion]
    #[arg(long, value_name = "NAME", value_parser = named::one())]
    pub scheme: Option<Chosen>,
    /// Take this many equal steps
    #[arg(long, value_name = "M", group = "step", allow_negative_numbers = true, value_parser = value_parser!(u32).range(1..=1_000_000_000))]
    pub steps: Option<u32>,
    /// Take steps of this size [default: dx/2]
    #[arg(long, group = "step", allow_hyphen_values = true, value_parser = positive)]
    pub dt: Option<f64>,
    /// Choose the step to meet this relative tolerance; without --scheme, the order of EX-BDF too
    #[arg(long, value_name = "R", group = "step", conflicts_with = "start", allow_hyphen_values = true, value_parser = relative_tolerance)]
    pub rtol: Option<f64>,
    /// The absolute tolerance [default: R]
    #[arg(long, value_name = "A", requires = "relative_tolerance", conflicts_with_all = ["steps", "dt", "start"], allow_hyphen_values = true, value_parser = positive)]
    pub atol: Option<f64>,
    /// Where the first levels come from [default: automatic]
    #[arg(long, value_name = "HOW")]
    pub start: Option<Start>,
    /// Write final.npy and PNG frames into this folder
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Frames to write, evenly spaced from 0 to T
    #[arg(long, value_name = "F", default_value_t = 7, requires = "output", allow_negative_numbers = true, value_parser = value_parser!(u16).range(2..=10_000))]
    pub frames: u16,
    /// Save the run to this file periodically, on Ctrl-C or SIGTERM, and at the end
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Seconds between checkpoints
    #[arg(long, value_name = "SECONDS", default_value_t = Run::CHECKPOINT_EVERY, requires = "checkpoint", allow_hyphen_values = true, value_parser = positive)]
    pub checkpoint_every: f64,
    /// Go on from a checkpoint, with its settings
    #[arg(long, value_name = "FILE")]
    pub resume: Option<PathBuf>,
}

impl Run {
    pub const CHECKPOINT_EVERY: f64 = 10.0;
}

#[derive(Args)]
pub struct Paper {
    /// The folder for index.html and its pictures
    #[arg(long, value_name = "DIR")]
    pub output: PathBuf,
    /// Use coarser grids for Test 1 and implicit diffusion at a long step for Test 2
    #[arg(long)]
    pub quick: bool,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|x: &f64| x.is_normal() && *x > 0.0)
        .ok_or("it must be a positive, finite number")
}

fn relative_tolerance(text: &str) -> Result<f64, String> {
    let rtol = text.parse().map_err(|_| "it must be a number")?;
    match Tolerance::<f64, Option<f64>>::from(Tolerance::new(rtol, 1.0)).check(&1.0) {
        Ok(()) => Ok(rtol),
        Err(Error::InvalidArgument { cause, .. }) => Err(cause),
        Err(error) => Err(error.to_string()),
    }
}

fn time(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|t| (0.0..f64::INFINITY).contains(t))
        .ok_or("it must be a finite number, from 0 on")
}

fn assignment(text: &str) -> Result<(String, f64), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().parse().map_err(|_| "the value must be a number")?))
}
