//! The large systems, as `f` alone. `sundials/large.c`, `diffsol/src/large.rs` and `large.py` have the same three.

/// A right-hand side, which adds to a zeroed output.
pub type Function = Box<dyn Fn(&[f64], &mut [f64])>;

pub struct System {
    pub initial: Vec<f64>,
    pub end: f64,
    pub f: Function,
}

pub fn by_name(name: &str) -> Option<System> {
    match name {
        "brusselator-64" => Some(brusselator(64)),
        "brusselator-128" => Some(brusselator(128)),
        "brusselator-400" => Some(brusselator(400)),
        "coagulation" => Some(coagulation(500)),
        "network" => Some(network(1000)),
        _ => None,
    }
}

/// Hairer and Wanner's BRUSS-2D without its source, on a periodic grid, with the species interleaved.
fn brusselator(m: usize) -> System {
    let hump = move |k: usize| k as f64 / m as f64 * (1.0 - k as f64 / m as f64).powf(1.5);
    let initial = (0..m * m).flat_map(|k| [22.0 * hump(k / m), 27.0 * hump(k % m)]).collect();
    let coupling = 0.1 * (m * m) as f64;
    let f = move |u: &[f64], out: &mut [f64]| {
        let (u, out) = (u.as_chunks::<2>().0, out.as_chunks_mut::<2>().0);
        for (i, out) in out.chunks_exact_mut(m).enumerate() {
            let [above, row, below] = [m - 1, 0, 1].map(|shift| &u[(i + shift) % m * m..][..m]);
            for j in 0..m {
                let (left, right) =
                    (if j > 0 { j - 1 } else { m - 1 }, if j + 1 < m { j + 1 } else { 0 });
                let spread = |s: usize| {
                    coupling
                        * (above[j][s] + below[j][s] + row[left][s] + row[right][s]
                            - 4.0 * row[j][s])
                };
                let [a, b] = row[j];
                out[j] = [spread(0) + 1.0 + a * a * b - 4.4 * a, spread(1) + 3.4 * a - a * a * b];
            }
        }
    };
    System { initial, end: 11.5, f: Box::new(f) }
}

/// Smoluchowski's equation with the Brownian kernel, fragmentation in detailed balance, and a slow
/// sink.
fn coagulation(n: usize) -> System {
    let radii: Vec<f64> = (1..=n).map(|size| (size as f64).cbrt()).collect();
    let kernel: Vec<f64> =
        (0..n * n).map(|k| radii[k / n] / radii[k % n]).map(|q| 2.0 + q + 1.0 / q).collect();
    let f = move |c: &[f64], out: &mut [f64]| {
        simi::kernel::vectorised(
            #[inline(always)]
            || {
                for (i, &own) in c.iter().enumerate() {
                    let (head, gains) = out.split_at_mut(i + 1);
                    head[i] -= 2e-4 * own + react(own, [&kernel[i * n..], c, &c[i + 1..]], gains);
                }
            },
        )
    };
    let initial = (0..n).map(|i| f64::from(u8::from(i == 0))).collect();
    System { initial, end: 1e4, f: Box::new(f) }
}

/// Adds what one size gives to the larger ones, and returns what it loses.
#[inline(always)]
fn react(own: f64, inputs: [&[f64]; 3], gains: &mut [f64]) -> f64 {
    let flow = |rate: f64, partner: f64, sum: f64| rate * (own * partner - 1e-3 * sum);
    let [rates, partners, sums] = inputs.map(|x| x[..gains.len()].as_chunks::<8>());
    let ((whole, rest), mut loss) = (gains.as_chunks_mut::<8>(), [0.0; 8]);
    for (((gains, r), p), s) in whole.iter_mut().zip(rates.0).zip(partners.0).zip(sums.0) {
        let flows: [f64; 8] = std::array::from_fn(|k| flow(r[k], p[k], s[k]));
        *gains = std::array::from_fn(|k| gains[k] + 0.5 * flows[k]);
        loss = std::array::from_fn(|k| loss[k] + flows[k]);
    }
    let flows = (0..rest.len()).map(|k| flow(rates.1[k], partners.1[k], sums.1[k]));
    rest.iter_mut().zip(flows).fold(loss.iter().sum(), |loss, (gain, flow)| {
        *gain += 0.5 * flow;
        loss + flow
    })
}

/// Random reactions `A + B → C + D` and `A → C`, most of them between species that are near in the
/// list, at rates from 1e-4 to 1e6.
fn network(n: usize) -> System {
    let mut seed = 1_u64;
    let mut random = move || {
        seed = seed * 48_271 % 2_147_483_647;
        seed as f64 / 2_147_483_647.0
    };
    let initial = (0..n).map(|_| random()).collect();
    let reactions: Vec<([usize; 4], f64)> = (0..3 * n)
        .map(|k| {
            let reach = if random() < 0.02 { n } else { 40 } as f64;
            let [b, c, d] = [(); 3].map(|()| (k + 1 + (reach * random()) as usize) % n);
            let species = if k % 2 == 0 { [k % n, b, c, d] } else { [c, d, k % n, b] };
            (species, 10_f64.powf(10.0 * random() - 4.0))
        })
        .collect();
    let f = move |u: &[f64], out: &mut [f64]| {
        for &([a, b, c, d], rate) in &reactions[..2 * n] {
            let flow = rate * u[a] * u[b];
            [(a, -flow), (b, -flow), (c, flow), (d, flow)]
                .into_iter()
                .for_each(|(i, x)| out[i] += x);
        }
        for &([a, _, c, _], rate) in &reactions[2 * n..] {
            out[a] -= rate * u[a];
            out[c] += rate * u[a];
        }
    };
    System { initial, end: 100.0, f: Box::new(f) }
}
