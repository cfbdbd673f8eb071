//! Answers that are lists of events.

use crate::worker;
use eigenpath::{Branch, Event, Part, Real, Result, Scalar, Series};

use crate::question::Question;
use crate::reply::Reply;

pub fn answer<L: Scalar, V: Scalar<Real = L::Real>>(
    branches: &[Branch<'_, L, V>],
    question: &Question,
) -> Result<Reply> {
    let part = if question.imaginary { Part::Imaginary } else { Part::Real };
    let of_branch = |branch: &Branch<'_, L, V>| match question.name.as_str() {
        "stability_changes" | "net_changes" => {
            branch.stability_changes_in(question.unstable()?, question.range()?)
        }
        "extrema" => branch.extrema(part, question.range()?),
        "meetings" => {
            let formula = question.curve()?.of_mu();
            let curve = |mu| formula(&Series::variable(mu, 0)).coefficient(0);
            branch.meetings(part, curve, question.range()?)
        }
        _ => Err(question.unknown()),
    };
    let events = match (question.name.as_str(), branches) {
        ("least_gap", [first, second]) => vec![first.least_gap(second, question.range()?)?],
        _ => branches
            .iter()
            .map(|branch| worker::go_on().and_then(|()| of_branch(branch)))
            .collect::<Result<Vec<_>>>()?
            .concat(),
    };
    if question.name == "net_changes" {
        let mus: Vec<_> = Event::net_changes(&events).into_iter().map(|event| event.mu).collect();
        return Ok(Reply::numbers(&mus));
    }
    Ok(Reply::list(events.into_iter().map(reply)))
}

fn reply<R: Real>(event: Event<R>) -> Reply {
    Reply::list([
        Reply::number(event.mu),
        Reply::Count(event.branch),
        Reply::number(event.value),
        Reply::name(&event.direction),
        Reply::number(event.error),
    ])
}
