//! The small problems of Hairer and Wanner, as models.

simi::model! {
    pub struct Rober {
        state a = 1, b = 0, c = 0;
        der(a) = -0.04 * a + 1e4 * b * c;
        der(b) = 0.04 * a - 1e4 * b * c - 3e7 * b^2;
        der(c) = 3e7 * b^2;
    }

    pub struct RobertsonDae {
        state a = 1, b = 0, c = 0;
        der(a) = -0.04 * a + 1e4 * b * c;
        der(b) = 0.04 * a - 1e4 * b * c - 3e7 * b^2;
        0 = a + b + c - 1;
    }

    pub struct Hires {
        state y1 = 1, y2 = 0, y3 = 0, y4 = 0, y5 = 0, y6 = 0, y7 = 0, y8 = 0.0057;
        let binding = 280 * y6 * y8;
        der(y1) = -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007;
        der(y2) = 1.71 * y1 - 8.75 * y2;
        der(y3) = -10.03 * y3 + 0.43 * y4 + 0.035 * y5;
        der(y4) = 8.32 * y2 + 1.71 * y3 - 1.12 * y4;
        der(y5) = -1.745 * y5 + 0.43 * (y6 + y7);
        der(y6) = -binding + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7;
        der(y7) = binding - 1.81 * y7;
        der(y8) = 1.81 * y7 - binding;
    }

    pub struct Vdpol {
        state x = 2, v = 0;
        der(x) = v;
        der(v) = 1e6 * ((1 - x^2) * v - x);
    }
}
