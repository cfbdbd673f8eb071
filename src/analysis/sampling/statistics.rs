//! Summaries of real samples.

use crate::limits;
use crate::linalg::{dense, ordering};
use crate::scalar::Real;
use crate::{Error, Result};

/// Mean, variance, quantiles and histogram of real samples. Methods cost one pass at most.
#[derive(Clone, Debug)]
pub struct Statistics<R> {
    /// Ascending, finite and not empty.
    sorted: Vec<R>,
}

/// Counts of samples in bins of equal width.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Histogram<R> {
    /// The bins' ends, ascending from the least sample to the greatest: one more than `counts`.
    pub edges: Vec<R>,
    /// The samples in each bin. A bin holds its left edge, and the last its right edge too.
    pub counts: Vec<usize>,
}

/// Summing by halves keeps the rounding of many terms at O(ε·log n).
fn pairwise_sum<R: Real>(samples: &[R], term: &dyn Fn(&R) -> R) -> R {
    if samples.len() <= 32 {
        return samples.iter().fold(R::zero(), |sum, sample| sum + term(sample));
    }
    let (first, second) = samples.split_at(samples.len() / 2);
    pairwise_sum(first, term) + pairwise_sum(second, term)
}

impl<R: Real> Statistics<R> {
    pub(super) fn new(mut samples: Vec<R>) -> Self {
        samples.sort_unstable_by(ordering::compare);
        Self { sorted: samples }
    }

    /// The mean.
    pub fn mean(&self) -> R {
        let count: R = dense::count(self.sorted.len());
        pairwise_sum(&self.sorted, &|sample| sample.clone() / &count)
    }

    /// The unbiased sample variance; zero for one sample.
    pub fn variance(&self) -> R {
        let mean = self.mean();
        pairwise_sum(&self.sorted, &|sample| (sample.clone() - &mean).powi(2))
            / dense::count::<R>(self.sorted.len().max(2) - 1)
    }

    /// The value below which this share of the samples lies, interpolated linearly between two of
    /// them.
    ///
    /// # Errors
    /// `InvalidArgument` unless `probability` is in [0, 1].
    pub fn quantile(&self, probability: f64) -> Result<R> {
        if !(0.0..=1.0).contains(&probability) {
            return Err(Error::invalid(format!(
                "a quantile's probability must be in [0, 1], not {probability}"
            )));
        }
        let last = self.sorted.len() - 1;
        let below = (probability * last as f64) as usize;
        let weight = R::from_f64(probability) * dense::count::<R>(last) - dense::count::<R>(below);
        Ok((self.sorted[last.min(below + 1)].clone() - &self.sorted[below]) * weight
            + &self.sorted[below])
    }

    /// A histogram over the samples' range.
    ///
    /// # Errors
    /// `InvalidArgument` for no bins, and `TooLarge` for over 10⁸.
    pub fn histogram(&self, bins: usize) -> Result<Histogram<R>> {
        if bins == 0 {
            return Err(Error::invalid("a histogram needs at least one bin"));
        }
        limits::check("the number of bins", bins, limits::SAMPLES)?;
        let (least, greatest) = (&self.sorted[0], &self.sorted[self.sorted.len() - 1]);
        let mut edges: Vec<_> = (0..bins)
            .map(|k| (greatest.clone() - least) * R::ratio(k as i64, bins as i64) + least)
            .collect();
        let mut starts: Vec<_> =
            edges.iter().map(|edge| self.sorted.partition_point(|sample| sample < edge)).collect();
        edges.push(greatest.clone());
        starts.push(self.sorted.len());
        Ok(Histogram { edges, counts: starts.windows(2).map(|bin| bin[1] - bin[0]).collect() })
    }
}
