//! Forms blocks, on a subinterval or a cell: sets of tracks merge until the decision on each is another.

use crate::gather::Gather;
use crate::linalg::parallel;

/// What is to become of a block.
pub(crate) enum Decision {
    /// It stays as it is, at this degree or a higher one.
    Settle,
    /// It takes in these tracks, with the sets that they are in.
    Merge(Vec<usize>),
    /// The region must be split.
    Split,
}

/// How the tracks of a region are fitted and judged.
pub(crate) trait BlockFitter {
    type Fit;

    fn fit(&self, sets: &[Vec<usize>]) -> Vec<Self::Fit>;

    fn judge(&mut self, members: &[usize], fit: &mut Self::Fit, sets: &Sets) -> Decision;
}

/// A partition of the tracks that only coarsens.
pub(crate) struct Sets {
    /// A set that has joined another is empty.
    members: Vec<Vec<usize>>,
    owners: Vec<usize>,
    /// How many of the first sets each is made of.
    parts: Vec<usize>,
}

impl Sets {
    pub(crate) fn new(members: Vec<Vec<usize>>) -> Self {
        let mut owners = vec![0; members.iter().map(Vec::len).sum()];
        for (k, set) in members.iter().enumerate() {
            set.iter().for_each(|&t| owners[t] = k);
        }
        Self { parts: vec![1; members.len()], members, owners }
    }

    /// The set of a track.
    pub(crate) fn of(&self, track: usize) -> &[usize] {
        &self.members[self.owners[track]]
    }

    /// How many of the first sets that one is made of.
    pub(crate) fn parts(&self, track: usize) -> usize {
        self.parts[self.owners[track]]
    }

    pub(crate) fn join(&mut self, s: usize, t: usize) {
        let (a, b) = (self.owners[s], self.owners[t]);
        if a != b {
            let moved = std::mem::take(&mut self.members[b]);
            moved.iter().for_each(|&t| self.owners[t] = a);
            self.members[a].extend(moved);
            self.parts[a] += self.parts[b];
        }
    }

    fn is_current(&self, set: &[usize]) -> bool {
        set.first().is_some_and(|&t| self.of(t).len() == set.len())
    }

    /// The fits of the sets that end up with a `wanted` track, or else the one that calls for a split.
    pub(crate) fn settle<F>(
        mut self,
        wanted: &[bool],
        fitter: &mut dyn BlockFitter<Fit = F>,
    ) -> Result<Vec<F>, F> {
        let (mut open, mut settled) = (self.members.clone(), Vec::new());
        open.retain(|set| set.iter().any(|&t| wanted[t]));
        // Each round but the last lowers the number of sets.
        while !open.is_empty() {
            let mut grown = Vec::new();
            // A merger or a split makes later fits futile, so one thread fits each only when it is due.
            for batch in open.chunks(if parallel::is_alone() { 1 } else { open.len() }) {
                let mut batch = batch.to_vec();
                batch.retain(|set| self.is_current(set));
                for (mut fit, set) in fitter.fit(&batch).into_iter().zip(batch) {
                    if !self.is_current(&set) {
                        continue;
                    }
                    match fitter.judge(&set, &mut fit, &self) {
                        Decision::Settle => settled.push((set, fit)),
                        Decision::Merge(partners) => {
                            partners.into_iter().for_each(|t| self.join(set[0], t));
                            grown.push(set[0]);
                        }
                        Decision::Split => return Err(fit),
                    }
                }
            }
            settled.retain(|(set, _)| self.is_current(set));
            grown.iter_mut().for_each(|t| *t = self.owners[*t]);
            grown.sort_unstable();
            grown.dedup();
            open = grown.into_iter().map(|owner| self.members[owner].clone()).gather();
        }
        Ok(settled.into_iter().map(|(_, fit)| fit).gather())
    }
}
