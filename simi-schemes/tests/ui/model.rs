use simi_model::{LinearModel, Model, model};

model! { struct Unknown { param rate = 1; state x = 1; der(x) = -rat * x; } }
model! { struct Repeated { state x = 1; let x = 2; der(x) = 0; } }
model! { struct Missing { state x = 1, y = 0; der(x) = y; } }
model! { struct Surplus { state x = 1; der(x) = 1; 0 = x - t; } }
model! { struct Circular { state x = 1; let a = b, b = a; der(x) = a; } }
model! { struct Squared { state x = 1; der(x)^2 = 1; } }
model! { struct Index { state x = 0, force = 0; der(x) = force; 0 = x - sin(t); } }
model! { struct Curved { state x = 1; der(x) = -x * x; } }

fn needs(_: impl LinearModel) {}

fn main() {
    // A model with a mistake can still be used, and so gives no second error.
    let _ = Unknown { rate: 2.0 }.initial()[0];
    needs(Curved::default());
}
