//! The SVG of a plot: its size, and its text.

use simi_analysis::Plot;

fn titled(title: &str) -> String {
    Plot::profiles(title, &[0.0, 1.0], [("up", &[0.0, 1.0][..])]).unwrap().to_string()
}

fn attribute<'a>(element: &'a str, name: &str) -> &'a str {
    let tag = element.split_once('>').unwrap().0;
    tag.split_once(&format!(" {name}=\"")).unwrap().1.split_once('"').unwrap().0
}

#[test]
fn a_plot_is_measured_in_pixels_and_its_shapes_fill_it() {
    let svg = titled("");
    let size = |element| ["width", "height"].map(|name| attribute(element, name));
    assert_eq!(size(&svg), ["535", "406"]);
    assert_eq!(attribute(&svg, "viewBox"), "0 0 535 406");

    let layer = &svg[svg.find("<g ").unwrap()..];
    assert_eq!(attribute(layer, "transform"), "scale(0.05)");
    assert_eq!(size(&layer[layer.find("<svg").unwrap()..]), ["10700", "8120"]);
    assert!(!layer.contains("<?") && svg.matches("</svg>").count() == 2);
}

#[test]
fn fonts_are_measured_in_pixels() {
    let svg = titled("Title");
    for (text, size) in [(">Title<", "15"), (">up<", "13")] {
        let element = svg.split("<text").find(|element| element.contains(text)).unwrap();
        assert_eq!(attribute(element, "font-size"), size);
    }
}

#[test]
fn text_is_escaped_and_takes_subscripts() {
    let svg = titled("<a> & z_R");
    assert!(svg.contains(r#">&lt;a&gt; &amp; z<tspan dy="3" font-size="10">R</tspan>"#), "{svg}");
}
