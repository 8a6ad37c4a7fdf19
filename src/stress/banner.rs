//! What a design prints as it powers on, such as its parameters, would come again with every episode.

use std::sync::{Arc, Mutex};

use crate::notice::{Notice, Notify};

const MOST_TEXTS: usize = 1000;

/// The first things that the design printed in the first episode.
#[derive(Default)]
pub struct Banner(Option<Arc<Mutex<Vec<String>>>>);

impl Banner {
    /// For one episode. It leaves out what the design prints for as long as that is what the first episode began with.
    pub fn hide(&mut self, notify: &Notify) -> Notify {
        let (is_first, texts) = (self.0.is_none(), self.0.get_or_insert_default().clone());
        let (notify, repeated) = (notify.clone(), Mutex::new(Some(0)));
        Notify::new(move |notice| {
            if let (Notice::Design(text), Ok(mut texts), Ok(mut repeated)) =
                (&notice, texts.lock(), repeated.lock())
            {
                *repeated =
                    repeated.filter(|&count| !is_first && texts.get(count) == Some(text)).map(|it| it + 1);
                if repeated.is_some() {
                    return;
                } else if is_first && texts.len() < MOST_TEXTS {
                    texts.push(text.clone());
                }
            }
            notify.send(notice)
        })
    }
}
