//! From format 3 on, a stored result ends with a checksum of its fields, whatever encodes them.

use postcard::ser_flavors::Flavor;

use super::numbers::{Checked, ensure};
use super::versions::{Layout, Version};

/// The first format that has it.
const SINCE: u32 = 3;

/// The 64-bit hash of Fowler, Noll and Vo, in its variant 1a.
struct Fnv(u64);

impl Flavor for Fnv {
    type Output = u64;

    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        Ok(())
    }

    fn finalize(self) -> postcard::Result<u64> {
        Ok(self.0)
    }
}

/// Of a stored form whose own checksum is absent.
fn of(stored: &impl Layout) -> Option<String> {
    let hash = postcard::serialize_with_flavor(stored, Fnv(0xcbf2_9ce4_8422_2325));
    hash.ok().map(|hash| format!("{hash:016x}"))
}

pub(super) fn sealed<T: Layout>(mut stored: T) -> T {
    *stored.seal().1 = of(&stored);
    stored
}

pub(super) fn verify(stored: &mut impl Layout) -> Checked<()> {
    let (&Version(format), checksum) = stored.seal();
    let found = checksum.take();
    let expected = if format < SINCE { None } else { of(stored) };
    ensure(found == expected, "its checksum does not match its content")
}
