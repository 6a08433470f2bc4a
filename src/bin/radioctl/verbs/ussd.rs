//! `ussd`.

use serde_json::json;

use super::session::Session;
use crate::cli::UssdArgs;
use crate::failure::Result;
use crate::model::UssdState;
use crate::output::{note, with_progress};
use crate::page::Page;
use crate::prompt;

pub async fn run(mut session: Session, arguments: UssdArgs) -> Result {
    match arguments.text {
        Some(text) => converse(session, text).await,
        None if arguments.cancel => cancel(session).await,
        None => {
            let notice: String = session.call("Ussd.GetNotice", &()).await?;
            show(&mut session, &notice).map(drop)
        }
    }
}

/// A person is led through a menu. A script gets one step for each run.
async fn converse(mut session: Session, mut text: String) -> Result {
    loop {
        let reply: String =
            with_progress("Waiting for the network", session.call("Ussd.Send", &text)).await?;
        session.bus.catch_up().await;
        if show(&mut session, &reply)? != UssdState::AwaitingReply || session.output.is_json() {
            return Ok(());
        }
        if !prompt::is_interactive() {
            note(
                "The network waits: answer with `radioctl ussd TEXT`, or end with `radioctl ussd --cancel`.",
            );
            return Ok(());
        }
        text = prompt::answer("Answer (empty to end): ")?;
        if text.is_empty() {
            return cancel(session).await;
        }
    }
}

async fn cancel(mut session: Session) -> Result {
    session.order("Ussd.Cancel", &()).await?;
    session.output.done("The dialogue has ended.")
}

fn show(session: &mut Session, text: &str) -> Result<UssdState> {
    let state = session.modem()?.ussd.state;
    let mut page = Page::default();
    page.paragraph("", text);
    session
        .output
        .show(&json!({ "text": text, "state": state }), &page)?;
    Ok(state)
}
