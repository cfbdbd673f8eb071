//! The numbering of the terms of a power series in several variables.

use std::ops::Range;
use std::sync::Arc;

use crate::{Result, limits};

/// The monomials up to a total order: by degree, then by descending exponents. The whole list may
/// repeat in layers, one for each power of a further variable. Factors come before their product.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Monomials {
    table: Arc<Table>,
    layers: usize,
}

#[derive(Debug, PartialEq)]
struct Table {
    exponents: Vec<Vec<usize>>,
    degrees: Vec<usize>,
    /// For each monomial, the pairs whose product it is. One variable needs none.
    factors: Vec<Vec<(u32, u32)>>,
}

/// C(n + k, k), or `usize::MAX` if that is less.
fn binomial(n: usize, k: usize) -> usize {
    let step =
        |count: u128, j: usize| Some(count.checked_mul(n.max(k) as u128 + j as u128)? / j as u128);
    (1..=n.min(k)).try_fold(1, step).and_then(|count| count.try_into().ok()).unwrap_or(usize::MAX)
}

/// The pairs of terms whose product is term k, by ascending first. Without a `shape` there is one
/// variable.
pub(crate) fn splits(shape: Option<&Monomials>, k: usize) -> impl Iterator<Item = (usize, usize)> {
    let line = if shape.is_none() { 0..k + 1 } else { 0..0 };
    line.map(move |a| (a, k - a)).chain(shape.into_iter().flat_map(move |shape| shape.splits(k)))
}

impl Monomials {
    /// For at least one variable.
    pub(crate) fn new(variables: usize, order: usize) -> Result<Self> {
        limits::check("the order", order, limits::ORDER)?;
        let what = |counted| {
            format!("the number of {counted} for {variables} parameters at order {order}")
        };
        if variables > 1 {
            limits::check(&what("terms"), binomial(variables, order), limits::TERMS)?;
            limits::check(
                &what("exponents"),
                binomial(variables, order).saturating_mul(variables),
                limits::PRODUCTS,
            )?;
            limits::check(
                &what("products of terms"),
                binomial(2 * variables, order),
                limits::PRODUCTS,
            )?;
        }
        // Each monomial is an earlier one times a variable that is not before any of its own.
        let (mut exponents, mut parents) = (vec![vec![0; variables]], vec![(0, 0)]);
        let mut degrees = vec![0];
        for parent in 0.. {
            if degrees[parent] == order {
                break;
            }
            for variable in parents[parent].1..variables {
                exponents.push(exponents[parent].clone());
                exponents[parents.len()][variable] += 1;
                parents.push((parent, variable));
                degrees.push(degrees[parent] + 1);
            }
        }
        let mut table = Table { exponents, degrees, factors: Vec::new() };
        if variables > 1 {
            table.factors = table.all_factors(&parents, order);
        }
        Ok(Self { table: Arc::new(table), layers: 1 })
    }

    /// With a further variable, up to the power `layers` − 1.
    pub(crate) fn layered(&self, layers: usize) -> Self {
        Self { table: self.table.clone(), layers }
    }

    /// The number of terms in a layer.
    pub(crate) fn width(&self) -> usize {
        self.table.degrees.len()
    }

    pub(crate) fn count(&self) -> usize {
        self.width() * self.layers
    }

    /// The total order of a layer.
    pub(crate) fn order(&self) -> usize {
        self.table.degrees[self.width() - 1]
    }

    pub(crate) fn degree(&self, k: usize) -> usize {
        k / self.width() + self.table.degrees[k % self.width()]
    }

    /// The terms of the first layer that have this degree.
    pub(crate) fn of_degree(&self, degree: usize) -> Range<usize> {
        self.table.of_degree(degree)
    }

    /// Of each term of a layer.
    pub(crate) fn exponents(&self) -> &[Vec<usize>] {
        &self.table.exponents
    }

    pub(crate) fn index(&self, exponents: &[usize]) -> Option<usize> {
        self.table.index(exponents)
    }

    pub(crate) fn splits(&self, k: usize) -> impl Iterator<Item = (usize, usize)> {
        let (width, layer, own) = (self.width(), k / self.width(), k % self.width());
        let stored = self.table.factors.get(own).map_or(&[][..], Vec::as_slice);
        let line = if stored.is_empty() { 0..own + 1 } else { 0..0 };
        let within = line
            .map(move |a| (a, own - a))
            .chain(stored.iter().map(|&(a, b)| (a as usize, b as usize)));
        (0..=layer).flat_map(move |j| {
            within.clone().map(move |(a, b)| (j * width + a, (layer - j) * width + b))
        })
    }
}

impl Table {
    fn of_degree(&self, degree: usize) -> Range<usize> {
        self.degrees.partition_point(|&own| own < degree)
            ..self.degrees.partition_point(|&own| own <= degree)
    }

    fn index(&self, exponents: &[usize]) -> Option<usize> {
        let peers = self.of_degree(exponents.iter().fold(0, |sum, &e| e.saturating_add(sum)));
        Some(peers.start + self.exponents[peers].binary_search_by(|own| exponents.cmp(own)).ok()?)
    }

    /// `parents` gives each monomial as an earlier one times a variable.
    fn all_factors(&self, parents: &[(usize, usize)], order: usize) -> Vec<Vec<(u32, u32)>> {
        let multiples = |own: &Vec<usize>| -> Vec<_> {
            let times = |variable: usize| {
                let mut product = own.clone();
                product[variable] += 1;
                self.index(&product)
            };
            (0..own.len()).filter_map(times).collect()
        };
        let next: Vec<_> =
            self.exponents[..self.of_degree(order).start].iter().map(multiples).collect();
        let mut factors = vec![Vec::new(); parents.len()];
        for a in 0..parents.len() {
            let mut products = vec![a];
            for &(parent, variable) in &parents[1..self.of_degree(order - self.degrees[a]).end] {
                products.push(next[products[parent]][variable]);
            }
            products
                .into_iter()
                .enumerate()
                .for_each(|(b, k)| factors[k].push((a as u32, b as u32)));
        }
        factors
    }
}
