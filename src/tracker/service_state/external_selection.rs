//! A network that another manager chose. That manager may undo its own choice, but not the user's.

use super::Modem;
use super::wishes::Selection;
use crate::base::error::Result;

/// The code that was last chosen in this way.
const CHOSEN: &str = "network/external";

impl Modem {
    pub(crate) async fn register_externally(&self, code: &str) -> Result<()> {
        self.register(code).await?;
        Ok(self.stored().set(CHOSEN, code).await?)
    }

    /// Whether the manual choice that is in force is another manager's.
    pub(crate) fn is_selected_externally(&self) -> bool {
        let chosen: Option<String> = self.stored().get(CHOSEN);
        matches!(
            self.stored().get("network"),
            Some(Selection::Manual(code)) if Some(code.as_str()) == chosen.as_deref()
        )
    }
}
