//! The search for the predictor with the longest stable step, and for short fractions near it.
//!
//! That step jumps as the coefficients change, and has many local maxima. Differential evolution
//! needs no slope, and only asks whether a trial beats its parent, which most fail
//! at the first look.

use super::family::{Family, fraction};
use super::gauge::Gauge;
use fastrand::Rng;
use simi_exact::{Rational, float};

/// Searches from fresh populations.
const RUNS: u64 = 4;
/// In each, the best is verified so many times, so many generations apart.
const ROUNDS: usize = 10;
const GENERATIONS: usize = 20;
/// The share of the best step that may be given up for shorter fractions.
const CONCESSION: f64 = 0.015;
const DENOMINATORS: [i64; 18] =
    [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 100, 200, 400, 1000, 4000, 20_000, 100_000];

#[derive(Clone)]
struct Member {
    point: Vec<f64>,
    step: f64,
}

pub(super) struct Search<'a> {
    pub family: &'a Family,
    pub gauge: Gauge<'a>,
}

impl Search<'_> {
    /// The best exact point that is found from these `seeds`, of which there is at least one.
    pub fn run(&mut self, seeds: &[Vec<Rational>]) -> Option<Vec<Rational>> {
        let seeds: Vec<Vec<f64>> =
            seeds.iter().map(|seed| seed.iter().map(float).collect()).collect();
        let found = (0..RUNS).filter_map(|run| self.evolve(&seeds, &mut Rng::with_seed(run)));
        let best = found.reduce(|best, next| if next.step > best.step { next } else { best })?;
        self.shorten(&best)
    }

    fn measure(&self, point: &[f64], least: f64) -> Option<f64> {
        self.gauge.measure(&self.family.pair(point)?, least)
    }

    /// The step of `point` by the gauge, which is probably not far below a `guess`.
    fn member(&self, point: Vec<f64>, guess: f64) -> Member {
        let step = [0.8 * guess, 0.1 * guess, 0.0]
            .into_iter()
            .find_map(|least| self.measure(&point, least));
        Member { point, step: step.unwrap_or(0.0) }
    }

    /// The lesser of the member's step and the true one.
    fn verify(&mut self, member: &Member) -> f64 {
        self.family
            .pair(&member.point)
            .map_or(0.0, |pair| self.gauge.verify(&pair, member.step).min(member.step))
    }

    fn evolve(&mut self, seeds: &[Vec<f64>], rng: &mut Rng) -> Option<Member> {
        let size = 16 + 5 * self.family.dimension();
        let mut population: Vec<Member> = Vec::new();
        for seed in seeds.iter().cycle().take(size) {
            let spread = [0.1, 0.5, 2.0][rng.u32(..3) as usize];
            let mut point: Vec<_> =
                seed.iter().map(|x| x + spread * (2.0 * uniform(rng) - 1.0)).collect();
            self.family.project(&mut point);
            population.push(self.member(point, population.last().map_or(0.0, |last| last.step)));
        }
        let mut best: Option<Member> = None;
        for _ in 0..ROUNDS {
            (0..GENERATIONS).for_each(|_| self.breed(&mut population, rng));
            let leader = &population[0];
            let step = self.verify(leader);
            if best.as_ref().is_none_or(|best| step > best.step) {
                best = Some(Member { step, ..leader.clone() });
            }
            if step < leader.step {
                population =
                    population.into_iter().map(|old| self.member(old.point, old.step)).collect();
            }
        }
        best
    }

    /// One generation, after which the best are first.
    fn breed(&self, population: &mut [Member], rng: &mut Rng) {
        let size = population.len() as u32;
        for index in 0..population.len() {
            let [leader, from, to] =
                [size / 4, size, size].map(|among| &population[rng.u32(..among) as usize].point);
            let (parent, weight) = (&population[index], 0.4 + 0.6 * uniform(rng));
            let moved = |(k, x): (usize, &f64)| x + weight * (leader[k] - x + to[k] - from[k]);
            let mut point: Vec<_> = parent.point.iter().enumerate().map(moved).collect();
            self.family.project(&mut point);
            if let Some(step) = self.measure(&point, 1.0002 * parent.step) {
                population[index] = Member { point, step };
            }
        }
        population.sort_by(|a, b| b.step.total_cmp(&a.step));
    }

    /// The point with the least denominator that is nearly as good as `best`, or else the best that was tried.
    fn shorten(&mut self, best: &Member) -> Option<Vec<Rational>> {
        // This is what the margin was for.
        self.gauge.margin *= 0.5;
        let enough = (1.0 - CONCESSION) * best.step;
        let mut found = (0.0, None);
        for denominator in DENOMINATORS {
            let mut member = self.climb(best, denominator as f64);
            if member.step >= enough || denominator >= 1000 {
                member.step = self.verify(&member);
                let exact = member
                    .point
                    .iter()
                    .map(|x| fraction((x * denominator as f64).round() as i64, denominator));
                found = if member.step > found.0 {
                    (member.step, Some(exact.collect()))
                } else {
                    found
                };
            }
            if member.step >= enough {
                break;
            }
        }
        found.1
    }

    /// The nearest point with this denominator, moved along one axis or two while that helps.
    fn climb(&self, best: &Member, denominator: f64) -> Member {
        let nearest = best.point.iter().map(|x| (x * denominator).round() / denominator);
        let mut member = self.member(nearest.collect(), best.step);
        let moves = || (0..best.point.len()).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]);
        let pairs = || {
            moves().flat_map(|first| moves().chain([(0, 0.0)]).map(move |second| [first, second]))
        };
        for pair in std::iter::repeat_with(pairs).take(3).flatten() {
            let mut point = member.point.clone();
            pair.into_iter().for_each(|(axis, sign)| point[axis] += sign / denominator);
            if let Some(step) = self.measure(&point, (1.001 * member.step).max(0.5 * best.step)) {
                member = Member { point, step };
            }
        }
        member
    }
}

/// From 0 to 1.
fn uniform(rng: &mut Rng) -> f64 {
    f64::from(rng.u32(..)) / f64::from(u32::MAX)
}
