//! `collect` for code that only steers.
//!
//! The standard library compiles a dozen specialised functions for each call of `collect`, and again for
//! each scalar type. Those were a quarter of all the code that a user's build had to optimise. Here the
//! loop is compiled once for each type of item, at the price of an indirect call for each item. So loops
//! over the entries of vectors keep `collect`.

pub(crate) trait Gather: Iterator + Sized {
    fn gather<C: Container<Self::Item>>(mut self) -> C {
        C::fill(self.size_hint().0, &mut self)
    }
}

impl<I: Iterator> Gather for I {}

/// Not `dyn Iterator`, whose table would bring several more methods into the build.
pub(crate) trait Items<T> {
    fn pull(&mut self) -> Option<T>;
}

impl<I: Iterator> Items<I::Item> for I {
    fn pull(&mut self) -> Option<I::Item> {
        self.next()
    }
}

pub(crate) trait Container<T> {
    fn fill(least: usize, items: &mut dyn Items<T>) -> Self;
}

impl<T> Container<T> for Vec<T> {
    #[inline(never)]
    fn fill(least: usize, items: &mut dyn Items<T>) -> Self {
        let mut all = Vec::with_capacity(least);
        while let Some(item) = items.pull() {
            all.push(item);
        }
        all
    }
}

impl<T, E> Container<Result<T, E>> for Result<Vec<T>, E> {
    #[inline(never)]
    fn fill(least: usize, items: &mut dyn Items<Result<T, E>>) -> Self {
        let mut all = Vec::with_capacity(least);
        while let Some(item) = items.pull() {
            all.push(item?);
        }
        Ok(all)
    }
}

impl<T> Container<Option<T>> for Option<Vec<T>> {
    #[inline(never)]
    fn fill(least: usize, items: &mut dyn Items<Option<T>>) -> Self {
        let mut all = Vec::with_capacity(least);
        while let Some(item) = items.pull() {
            all.push(item?);
        }
        Some(all)
    }
}
