//! `simi design`.

use super::{schemes, stability};
use crate::arguments;
use crate::files::destination::prepare_svg;
use crate::report::{Report, table};
use anyhow::Result;
use serde_json::json;
use simi::AnyScheme;
use simi::analysis::{Design, Limit, Spectrum, Stability};

pub fn design(options: &arguments::Design) -> Result<Report> {
    options.output.as_deref().map(prepare_svg).transpose()?;
    let spectrum = Spectrum::convection_diffusion(options.peclet)?;
    let design = Design::new(options.order.into(), options.steps.into()).named(&options.name);
    let designed =
        if options.no_slopes { design.without_slopes() } else { design }.search(&spectrum)?;
    let (own, catalogue) = ((designed.scheme(), designed.step()), designed.catalogue());

    if let Some(path) = &options.output {
        let pairs: Vec<_> =
            [&own].into_iter().chain(catalogue.first()).map(|pair| Stability::of(pair.0)).collect();
        stability::draw(&pairs, -10.0, path)?;
    }
    let gain = |over: Limit| {
        own.1.value().zip(over.value()).map(|(own, other)| own / other).filter(|x| x.is_finite())
    };
    let row = |&(scheme, step): &(AnyScheme, Limit)| {
        let gain = gain(step).filter(|_| scheme != own.0);
        [
            "//".into(),
            scheme.name().into(),
            step.to_string(),
            gain.map_or(String::new(), |x| format!("gain {x:.2}")),
        ]
    };
    // All but the block is a comment, so that the output is a file of schemes.
    let text = format!(
        "// The largest stable Courant number at cell Péclet number {:?}, beside the catalogue's:\n{}{designed}",
        options.peclet,
        table([&own].into_iter().chain(catalogue).map(row))
    );
    let rival = |&(scheme, step): &(AnyScheme, Limit)| json!({ "name": scheme.name(), "courant": step, "gain": gain(step) });
    let mut json = schemes::to_json(own.0);
    json["block"] = designed.to_string().into();
    json["peclet"] = options.peclet.into();
    json["courant"] = json!(own.1);
    json["catalogue"] = catalogue.iter().map(rival).collect();
    Ok(Report { text, json })
}
