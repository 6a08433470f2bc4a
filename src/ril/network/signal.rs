//! Signal strength, and how it is rated.

/// Each figure is in tenths of a dBm or dB, and `None` where it is not known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Signal {
    pub rssi: Option<i16>,
    pub rsrp: Option<i16>,
    pub rsrq: Option<i16>,
    pub sinr: Option<i16>,
    pub rscp: Option<i16>,
    pub ecno: Option<i16>,
}

/// The least dBm for one to four bars, and the dBm of 0 and 100 percent.
struct Scale {
    bars: [i32; 4],
    floor: i32,
    ceiling: i32,
}

const RSRP_SCALE: Scale = Scale {
    bars: [-128, -118, -108, -98],
    floor: -140,
    ceiling: -78,
};

const RSCP_SCALE: Scale = Scale {
    bars: [-115, -105, -95, -85],
    floor: -120,
    ceiling: -60,
};

const RSSI_SCALE: Scale = Scale {
    bars: [-107, -103, -97, -89],
    floor: -113,
    ceiling: -51,
};

impl Signal {
    /// RSSI, else RSRP, else RSCP.
    pub fn dbm(&self) -> Option<i32> {
        self.rssi
            .or(self.rsrp)
            .or(self.rscp)
            .map(|tenths| i32::from(tenths) / 10)
    }

    /// The power of the serving cell alone.
    pub fn cell_power(&self) -> Option<i16> {
        self.rsrp.or(self.rscp)
    }

    /// RSSI counts noise and other cells too, so it is the last resort.
    fn rating(&self) -> Option<(i32, Scale)> {
        [
            (self.rsrp, RSRP_SCALE),
            (self.rscp, RSCP_SCALE),
            (self.rssi, RSSI_SCALE),
        ]
        .into_iter()
        .find_map(|(tenths, scale)| Some((i32::from(tenths?) / 10, scale)))
    }

    pub fn percent(&self) -> u32 {
        self.rating()
            .map_or(0, |(dbm, Scale { floor, ceiling, .. })| {
                ((dbm.clamp(floor, ceiling) - floor) * 100 / (ceiling - floor)).unsigned_abs()
            })
    }

    pub fn bars(&self) -> u32 {
        self.rating().map_or(0, |(dbm, scale)| {
            scale
                .bars
                .into_iter()
                .map(|least| u32::from(dbm >= least))
                .sum()
        })
    }

    /// The known figures by name, in dBm or dB.
    pub fn details(&self) -> impl Iterator<Item = (&'static str, f64)> + use<> {
        [
            ("rssi", self.rssi),
            ("rsrp", self.rsrp),
            ("rsrq", self.rsrq),
            ("sinr", self.sinr),
            ("rscp", self.rscp),
            ("ecno", self.ecno),
        ]
        .into_iter()
        .filter_map(|(name, tenths)| Some((name, f64::from(tenths?) / 10.0)))
    }
}
