//! The stored form of a Taylor expansion.

use serde::{Deserialize, Serialize};

use super::diagnostics::StoredDiagnostics;
use super::numbers::{Checked, decode_errors, decode_exactly, decode_matrix, encode, ensure};
use super::types::Types;
use super::versions::{FORMAT, Layout, Version};
use crate::gather::Gather;
use crate::limits;
use crate::result::series::expansion::{BranchSeries, Errors, Group, TaylorExpansion};
use crate::scalar::{Real, Scalar};

#[derive(Serialize, Deserialize)]
#[serde(rename = "TaylorExpansion")]
pub(super) struct Stored {
    format: Version,
    types: Types,
    center: String,
    order: usize,
    size: usize,
    hermitian: bool,
    branches: Vec<StoredBranch>,
    groups: Vec<StoredGroup>,
    #[serde(default)]
    infinite: usize,
    #[serde(default)]
    max_exponent: Option<i32>,
    #[serde(default)]
    unreliable: Vec<usize>,
    #[serde(default)]
    left: Vec<Option<String>>,
    #[serde(default)]
    diagnostics: StoredDiagnostics,
    #[serde(default)]
    checksum: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredBranch {
    position: usize,
    values: String,
    vectors: Option<String>,
    errors: Option<String>,
    vector_errors: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredGroup {
    positions: Vec<usize>,
    sum: String,
    subspace: Option<Vec<String>>,
    defective: bool,
}

impl Layout for Stored {
    const NAME: &str = "TaylorExpansion";
    const FIELDS: &[&str] = &[
        "format",
        "types",
        "center",
        "order",
        "size",
        "hermitian",
        "branches",
        "groups",
        "infinite",
        "max_exponent",
        "unreliable",
        "left",
        "diagnostics",
        "checksum",
    ];
    const LENGTHS: [usize; FORMAT as usize] = [8, 12, 14];

    fn seal(&mut self) -> (&Version, &mut Option<String>) {
        (&self.format, &mut self.checksum)
    }
}

impl Stored {
    pub(super) fn new<L: Scalar, V: Scalar>(result: &TaylorExpansion<L, V>) -> Self {
        let branch = |branch: &BranchSeries<L, V>| StoredBranch {
            position: branch.position,
            values: encode(&branch.values),
            vectors: branch.vectors.as_ref().map(|vectors| encode(vectors.as_slice())),
            errors: branch.errors.as_ref().map(|errors| encode(&errors.values)),
            vector_errors: branch
                .errors
                .as_ref()
                .and_then(|errors| errors.vectors.as_deref())
                .map(encode),
        };
        let group = |group: &Group<L, V>| StoredGroup {
            positions: group.positions.clone(),
            sum: encode(&group.sum),
            subspace: group
                .subspace
                .as_ref()
                .map(|orders| orders.iter().map(|basis| encode(basis.as_slice())).gather()),
            defective: group.defective,
        };
        Self {
            format: Version(FORMAT),
            checksum: None,
            types: Types::of::<L, V>(),
            center: encode(std::slice::from_ref(&result.center)),
            order: result.order,
            size: result.size,
            hermitian: result.hermitian,
            branches: result.branches.iter().map(branch).gather(),
            groups: result.groups.iter().map(group).gather(),
            infinite: result.infinite,
            unreliable: result.unreliable.clone(),
            left: result
                .left
                .iter()
                .map(|own| own.as_ref().map(|own| encode(own.as_slice())))
                .gather(),
            max_exponent: Some(L::Real::MAX_EXPONENT),
            diagnostics: StoredDiagnostics::new(&result.diagnostics),
        }
    }

    pub(super) fn restore<L: Scalar, V: Scalar<Real = L::Real>>(
        self,
    ) -> Checked<TaylorExpansion<L, V>> {
        let Self { order, size, hermitian, .. } = self;
        self.types.check::<L, V>(&self.format, self.max_exponent)?;
        ensure(
            order <= limits::ORDER && size <= limits::SPARSE_SIZE,
            "its order or size is past the limit",
        )?;
        let branch = |branch: StoredBranch| {
            let vectors =
                branch.vector_errors.map(|text| decode_errors(&text, order + 1)).transpose()?;
            Ok(BranchSeries {
                position: branch.position,
                values: decode_exactly(&branch.values, order + 1)?,
                vectors: branch
                    .vectors
                    .map(|text| decode_matrix(&text, size, Some(order + 1)))
                    .transpose()?,
                errors: branch
                    .errors
                    .map(|text| decode_errors(&text, order + 1))
                    .transpose()?
                    .map(|values| Errors { values, vectors }),
            })
        };
        let group = |StoredGroup { positions, sum, subspace, defective }| {
            ensure(
                subspace.as_ref().is_none_or(|orders| orders.len() == order + 1),
                "a subspace has the wrong order",
            )?;
            let basis = |text: String| decode_matrix(&text, size, Some(positions.len()));
            let subspace =
                subspace.map(|orders| orders.into_iter().map(basis).gather()).transpose()?;
            Ok(Group { positions, sum: decode_exactly(&sum, order + 1)?, subspace, defective })
        };
        ensure(
            [0, self.branches.len()].contains(&self.left.len()),
            "its left vectors do not fit its branches",
        )?;
        let left = |own: Option<String>| {
            own.map(|text| decode_matrix(&text, size, Some(order + 1))).transpose()
        };
        let diagnostics = self.diagnostics.restore(&self.format, self.branches.len(), 1)?;
        let result = TaylorExpansion {
            diagnostics: Vec::new(),
            center: decode_exactly(&self.center, 1)?.swap_remove(0),
            order,
            size,
            hermitian,
            branches: self.branches.into_iter().map(branch).gather::<Checked<_>>()?,
            groups: self.groups.into_iter().map(group).gather::<Checked<_>>()?,
            infinite: self.infinite,
            unreliable: self.unreliable,
            left: self.left.into_iter().map(left).gather::<Checked<_>>()?,
        };
        Ok(match diagnostics {
            Some(diagnostics) => TaylorExpansion { diagnostics, ..result },
            // An earlier format does not say whether the digits were asked for.
            None => result.reviewed(true),
        })
    }
}
