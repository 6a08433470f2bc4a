//! Lifts the FCC locks that need no vendor's secret: that of Sierra's modules, and that of Foxconn's.

use async_trait::async_trait;

use super::codec::{Rest, Tlv, Tlvs};
use super::frame::{Frame, Message};
use super::messages::dms;
use crate::ril::RilError;

/// The hash may be salted with any four characters, which are sent ahead of it.
const SALT: &str = "radi";
const FIRMWARE_VERSION: u8 = 0;
const APPLICATIONS_VERSION: u8 = 2;

/// A client of the DMS service, on a QMI port or inside MBIM.
#[async_trait]
pub trait DmsClient: Sync {
    /// Fills in the client and the transaction.
    async fn ask(&self, request: Frame) -> Result<Frame, RilError>;
}

pub async fn call<Request: Tlvs, Reply: Tlvs>(
    client: &dyn DmsClient,
    message: Message<Request, Reply>,
    request: Request,
) -> Result<Reply, RilError> {
    Ok(client.ask(message.request(0, &request)).await?.reply()?)
}

fn foxconn_token(firmware: &str, applications: &str, imei: &str) -> String {
    // The last two parts of the version are those of the operator's configuration.
    let firmware = firmware.rsplitn(3, '.').nth(2).unwrap_or(firmware);
    format!(
        "{SALT}{:x}",
        md5::compute(format!("{firmware}{applications}{imei}{SALT}foxc"))
    )
}

pub async fn lift(client: &dyn DmsClient) -> Result<(), RilError> {
    let by_sierra = call(client, dms::FCC_AUTHENTICATION, ()).await;
    if by_sierra.is_ok() {
        return by_sierra;
    }
    // A query goes first, so that no other vendor's firmware gets Foxconn's unlock.
    let Tlv(firmware) = call(client, dms::FOXCONN_VERSION, Tlv(FIRMWARE_VERSION)).await?;
    let hashed = async {
        let Tlv(applications) =
            call(client, dms::FOXCONN_VERSION, Tlv(APPLICATIONS_VERSION)).await?;
        let Tlv(imei) = call(client, dms::IMEI, ()).await?;
        let token = foxconn_token(&firmware.text(), &applications.text(), &imei.text());
        call(
            client,
            dms::FOXCONN_AUTHENTICATION,
            (Tlv(Rest::of(&token)), Some(Tlv(b'0'))),
        )
        .await
    };
    match hashed.await {
        // Earlier firmware takes a single zero.
        Err(_) => {
            call(
                client,
                dms::FOXCONN_AUTHENTICATION,
                (Tlv(Rest(vec![0])), None),
            )
            .await
        }
        lifted => lifted,
    }
}
