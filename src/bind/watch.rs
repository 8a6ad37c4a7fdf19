//! `--watch`: buses inside a design, bound as in a waveform.

use super::catalog::{Catalog, Source};
use super::detect::Named;
use super::explicit::Place;
use super::finder::Finder;
use super::steering::Steering;
use super::{Port, Request, wired};
use crate::check::Shape;
use crate::error::Result;
use crate::notice::Notify;

/// Binds each port that `--watch` names, and makes its signals ports of the design of `catalog`.
pub fn ports<'s>(
    shapes: &'s [Shape<'s>],
    catalog: &mut Catalog,
    request: &Request,
    notify: &Notify,
) -> Result<(Vec<Named<'s>>, Vec<Port>)> {
    let Some(design) = catalog.design().filter(|_| !request.watches.is_empty()) else {
        return Ok(Default::default());
    };
    let mut inside = Catalog::inside(design);
    let places =
        request.watches.iter().map(|text| Place::parse(text, shapes, &inside)).collect::<Result<Vec<_>>>()?;
    let is_watched = |port: Option<&str>| places.iter().any(|place| Some(place.name.as_str()) == port);
    let steering = Steering::new(request, is_watched, shapes, &mut inside, notify)?;
    let finder = Finder::new(&inside, &Vec::from_iter(places.iter().map(|place| place.shape)));
    let mut found = Vec::new();
    for place in &places {
        found.push(Named { is_secondary: true, ..place.port(&mut inside, &finder, &steering)? });
    }
    steering.check(&found, &inside)?;
    let wired = wired::wire(&found, &steering, &[], &mut inside)?;
    let port =
        |(named, wired): (_, wired::Wired)| wired.into_port(named, &mut Vec::new(), &mut inside, notify);
    let ports = found.iter().zip(wired).map(port).collect::<Result<_>>()?;
    if let Source::Inside(design, _) = inside.source {
        catalog.source = Source::Design(design);
    }
    Ok((found, ports))
}
