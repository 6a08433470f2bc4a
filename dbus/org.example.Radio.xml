<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!--
  The API of radiod, bus name org.example.Radio. docs/reference/dbus.md has the conventions and the errors.

  "Saved setting" marks a method that returns once the setting is on disk; the state then follows it.
  "Action" is the polkit action that a caller other than root needs.
-->
<node>
  <!--
    org.example.Radio:
    The service, on /org/example/Radio. That object also has org.freedesktop.DBus.ObjectManager.
  -->
  <interface name="org.example.Radio">
    <!-- Version: radiod's version, such as "0.1.0". -->
    <property name="Version" type="s" access="read"/>
    <!-- Modems: The modem objects. -->
    <property name="Modems" type="ao" access="read"/>
  </interface>

  <!--
    org.example.Radio.AirplaneMode:
    All radios at once, on /org/example/Radio.
  -->
  <interface name="org.example.Radio.AirplaneMode">
    <!--
      SetEnabled:
      Enters or leaves airplane mode. Leaving restores only the radios that were on.
      Saved setting. Action: org.example.Radio.power.
    -->
    <method name="SetEnabled">
      <arg name="enabled" type="b" direction="in"/>
    </method>
    <!-- AirplaneModeChanged: Enabled has changed. The radios may still be turning. -->
    <signal name="AirplaneModeChanged">
      <arg name="enabled" type="b"/>
    </signal>
    <!-- Enabled: The setting. -->
    <property name="Enabled" type="b" access="read"/>
    <!--
      State:
      "off", "turning-on", "on", "turning-off" or "failed". It is "on" only when every radio that
      should be off has been read back as off. While "failed", radiod keeps trying.
    -->
    <property name="State" type="s" access="read"/>
    <!-- Error: Which radio does not follow, and why. Otherwise empty. -->
    <property name="Error" type="s" access="read"/>
  </interface>

  <!--
    org.example.Radio.Switch:
    All radios of one kind, on /org/example/Radio/Switch/cellular, wifi and bluetooth.
  -->
  <interface name="org.example.Radio.Switch">
    <!--
      SetEnabled:
      Switches them on or off. In airplane mode Wi-Fi and Bluetooth may be switched on, which is
      remembered for the next time; cellular answers AirplaneMode.
      Saved setting. Action: org.example.Radio.power.
    -->
    <method name="SetEnabled">
      <arg name="enabled" type="b" direction="in"/>
    </method>
    <!-- Enabled: The setting now in force, airplane mode included. -->
    <property name="Enabled" type="b" access="read"/>
    <!-- State: "absent", "off", "turning-on", "on", "turning-off", "hard-blocked" or "failed". -->
    <property name="State" type="s" access="read"/>
    <!-- Backend: What radiod switches these radios through. For people to read. -->
    <property name="Backend" type="s" access="read"/>
    <!-- Error: Why State is not the desired one. Otherwise empty. -->
    <property name="Error" type="s" access="read"/>
  </interface>

  <!--
    org.example.Radio.Wifi:
    On /org/example/Radio/Switch/wifi, beside org.example.Radio.Switch.
  -->
  <interface name="org.example.Radio.Wifi">
    <!--
      SetScanOnly:
      Enters or leaves scan-only mode.
      Saved setting. Action: org.example.Radio.power.
    -->
    <method name="SetScanOnly">
      <arg name="scan_only" type="b" direction="in"/>
    </method>
    <!--
      LinkState:
      "disconnected", "connecting" or "connected"; "unknown" where neither NetworkManager nor
      wpa_supplicant runs.
    -->
    <property name="LinkState" type="s" access="read"/>
    <!-- ScanOnly: Whether Wi-Fi, while on, can scan but joins no network. -->
    <property name="ScanOnly" type="b" access="read"/>
  </interface>

  <!--
    org.example.Radio.Modem:
    One modem, on /org/example/Radio/Modem/N, with Sim, Network, Data, Messaging, Ussd and Voice
    beside it. A named modem always has its object. A discovered one comes and goes, and gets its
    old N back.
  -->
  <interface name="org.example.Radio.Modem">
    <!--
      SetPower:
      Sets this modem's own setting. Its radio is on while that, the cellular switch and airplane mode
      all allow it.
      Saved setting. Action: org.example.Radio.power.
    -->
    <method name="SetPower">
      <arg name="on" type="b" direction="in"/>
    </method>
    <!--
      Reset:
      Restarts the modem. Its settings and power are applied again when it is back, and a SIM with a
      PIN is locked again. Modems start with the radio on, so in airplane mode it answers
      AirplaneMode.
      Action: org.example.Radio.power.
    -->
    <method name="Reset"/>
    <!--
      GetIdentity:
      @identity: "imei", "imsi", "iccid" and "number", as far as they are known.
      Action: org.example.Radio.identity.
    -->
    <method name="GetIdentity">
      <arg name="identity" type="a{ss}" direction="out"/>
    </method>
    <!--
      Command:
      @line: One AT command, with its "AT" and no line end.
      @seconds: How long the modem may take, at most 600; 0 means 10.
      @reply: The reply's lines, without the final "OK". Any other final code is an error.
      A command that would power the radio in airplane mode answers AirplaneMode.
      Action: org.example.Radio.command.
    -->
    <method name="Command">
      <arg name="line" type="s" direction="in"/>
      <arg name="seconds" type="u" direction="in"/>
      <arg name="reply" type="as" direction="out"/>
    </method>
    <!-- RadioStateChanged: RadioState has changed. -->
    <signal name="RadioStateChanged">
      <arg name="state" type="s"/>
    </signal>
    <!--
      RadioState:
      "off", "turning-on", "on" or "turning-off"; "unavailable" while the port is missing, closed or
      unresponsive, in which case radiod keeps trying.
    -->
    <property name="RadioState" type="s" access="read"/>
    <!-- DesiredPower: The modem's own setting, the cellular switch and airplane mode together. -->
    <property name="DesiredPower" type="b" access="read"/>
    <!-- Stale: True while a PPP call holds the modem's only port, without CMUX: its other properties are as last read. -->
    <property name="Stale" type="b" access="read"/>
    <!-- Port: The path of a device node, "tcp:HOST:PORT" or "unix:PATH". -->
    <property name="Port" type="s" access="read"/>
    <!-- Protocol: What radiod speaks on that port: "at", "mbim" or "qmi". -->
    <property name="Protocol" type="s" access="read"/>
    <!-- Manufacturer: As the modem gives it; empty until read. -->
    <property name="Manufacturer" type="s" access="read"/>
    <!-- Model: As the modem gives it; empty until read. -->
    <property name="Model" type="s" access="read"/>
    <!-- Revision: The firmware, as the modem gives it; empty until read. -->
    <property name="Revision" type="s" access="read"/>
    <!-- Profile: The vendor profile in use. -->
    <property name="Profile" type="s" access="read"/>
    <!-- Error: Why the modem is unavailable or not in the desired state. Otherwise empty. -->
    <property name="Error" type="s" access="read"/>
  </interface>

  <!--
    org.example.Radio.Sim:
    A modem's SIM. A PIN has 4 to 8 digits and a PUK has 8; anything else is InvalidArgument and
    costs no try. A wrong code is IncorrectPin, and is never tried again.
  -->
  <interface name="org.example.Radio.Sim">
    <!--
      EnterPin:
      Unlocks a SIM in the state "pin".
      Action: org.example.Radio.sim.
    -->
    <method name="EnterPin">
      <arg name="pin" type="s" direction="in"/>
    </method>
    <!--
      EnterPuk:
      Unblocks a SIM in the state "puk", and gives it a new PIN.
      Action: org.example.Radio.sim.
    -->
    <method name="EnterPuk">
      <arg name="puk" type="s" direction="in"/>
      <arg name="new_pin" type="s" direction="in"/>
    </method>
    <!--
      ChangePin:
      Replaces the PIN. Cards allow this only while the PIN is enabled.
      Action: org.example.Radio.sim.
    -->
    <method name="ChangePin">
      <arg name="old" type="s" direction="in"/>
      <arg name="new" type="s" direction="in"/>
    </method>
    <!--
      SetPinEnabled:
      Sets whether the SIM asks for its PIN when it starts.
      Action: org.example.Radio.sim.
    -->
    <method name="SetPinEnabled">
      <arg name="enabled" type="b" direction="in"/>
      <arg name="pin" type="s" direction="in"/>
    </method>
    <!-- SimStateChanged: State has changed. -->
    <signal name="SimStateChanged">
      <arg name="state" type="s"/>
    </signal>
    <!-- State: "unknown", "not-ready", "absent", "pin", "puk", "network-locked", "failed" or "ready". -->
    <property name="State" type="s" access="read"/>
    <!-- Retries: The tries left for "pin" and "puk". A key is missing where the modem does not say. -->
    <property name="Retries" type="a{su}" access="read"/>
    <!-- PinEnabled: Whether the SIM asks for its PIN when it starts. -->
    <property name="PinEnabled" type="b" access="read"/>
    <!-- OperatorCode: The MCC and MNC of the SIM's issuer; empty where not known. -->
    <property name="OperatorCode" type="s" access="read"/>
    <!-- OperatorName: The name of the SIM's issuer; empty where not known. -->
    <property name="OperatorName" type="s" access="read"/>
  </interface>

  <!--
    org.example.Radio.Network:
    A modem's registration and signal.
  -->
  <interface name="org.example.Radio.Network">
    <!--
      Scan:
      @networks: For each, the strings "code", "name", "short-name", "technology" and "status"
      ("unknown", "available", "current" or "forbidden").
      Searches for networks. This can take minutes, so raise the call's time limit. Turning the
      radio off cuts it short.
      Action: org.example.Radio.network.
    -->
    <method name="Scan">
      <arg name="networks" type="aa{sv}" direction="out"/>
    </method>
    <!--
      Register:
      @code: An operator's MCC and MNC, or "" to let the modem choose.
      Watch Selection for the outcome.
      Saved setting. Action: org.example.Radio.network.
    -->
    <method name="Register">
      <arg name="code" type="s" direction="in"/>
    </method>
    <!--
      GetCell:
      @cell: "area" (u), the location or tracking area, and "cell" (t).
      Unavailable where the modem is on no cell, or does not say which.
      Action: org.example.Radio.identity.
    -->
    <method name="GetCell">
      <arg name="cell" type="a{sv}" direction="out"/>
    </method>
    <!-- ServiceStateChanged: Registration, Technology or OperatorName has changed. -->
    <signal name="ServiceStateChanged">
      <arg name="registration" type="s"/>
      <arg name="technology" type="s"/>
      <arg name="operator" type="s"/>
    </signal>
    <!-- SignalStrengthChanged: SignalDbm or SignalBars has changed. -->
    <signal name="SignalStrengthChanged">
      <arg name="dbm" type="i"/>
      <arg name="bars" type="u"/>
    </signal>
    <!--
      Registration:
      "unknown", "idle", "searching", "denied", "emergency-only", "home" or "roaming": the best of
      the circuit and packet domains, so a data-only SIM counts as registered.
    -->
    <property name="Registration" type="s" access="read"/>
    <!--
      RejectCause:
      Why the network last refused the modem, in words and with the 3GPP cause number, such as
      "ESM failure (19)". It can be set while Registration is "home", where only data is refused.
      Empty once the network has accepted, and where the modem does not say.
    -->
    <property name="RejectCause" type="s" access="read"/>
    <!--
      Selection:
      How the modem chooses its network: "automatic" or "manual". It is "selecting" from a Register
      until the modem has answered; a refusal is in Modem.Error by then.
    -->
    <property name="Selection" type="s" access="read"/>
    <!-- Technology: "none", "gsm", "umts", "lte", "lte-m", "nb-iot", "nr-nsa" or "nr". -->
    <property name="Technology" type="s" access="read"/>
    <!-- OperatorName: The serving network's name. The network chooses it: never treat it as markup. -->
    <property name="OperatorName" type="s" access="read"/>
    <!-- OperatorCode: The serving network's MCC and MNC. -->
    <property name="OperatorCode" type="s" access="read"/>
    <!-- SignalDbm: The RSSI, or else the RSRP; 0 where not known. -->
    <property name="SignalDbm" type="i" access="read"/>
    <!-- SignalPercent: The strength from 0 to 100: by RSRP or RSCP where known, else by RSSI. -->
    <property name="SignalPercent" type="u" access="read"/>
    <!-- SignalBars: The strength from 0 to 4, by the same figure. -->
    <property name="SignalBars" type="u" access="read"/>
    <!-- SignalDetail: What the modem measures of "rssi", "rsrp", "rscp" (dBm) and "rsrq", "sinr", "ecno" (dB). -->
    <property name="SignalDetail" type="a{sd}" access="read"/>
  </interface>

  <!--
    org.example.Radio.Data:
    A modem's mobile data. Access points (APNs) are kept for each SIM, so the methods for them
    answer Unavailable until the SIM is identified.

    An APN has "id" (u), "types" (as: "default", "mms", "supl", ...; "*" serves all) and the strings
    "name", "apn", "user", "password", "auth" ("auto", "none", "pap" or "chap"), "ip-type"
    ("ipv4v6", "ipv4" or "ipv6"), "proxy", "port", "server", "mmsc", "mms-proxy", "mms-port", "mcc",
    "mnc" and "source" ("user" or "database").
  -->
  <interface name="org.example.Radio.Data">
    <!--
      SetEnabled:
      Keeps the default connection up, or takes it down. Leases work either way.
      Saved setting. Action: org.example.Radio.network.
    -->
    <method name="SetEnabled">
      <arg name="enabled" type="b" direction="in"/>
    </method>
    <!--
      SetRoamingAllowed:
      Allows or forbids connections while roaming.
      Saved setting. Action: org.example.Radio.network.
    -->
    <method name="SetRoamingAllowed">
      <arg name="allowed" type="b" direction="in"/>
    </method>
    <!--
      ListApns:
      @apns: The user's own, then the provider database's for this SIM, without "password".
      Action: org.example.Radio.network.
    -->
    <method name="ListApns">
      <arg name="apns" type="aa{sv}" direction="out"/>
    </method>
    <!--
      AddApn:
      @apn: Its settings. The defaults are types ["default"], auth "auto" and ip-type "ipv4v6".
      A SIM can have 32; one more is LimitExceeded.
      Action: org.example.Radio.network.
    -->
    <method name="AddApn">
      <arg name="apn" type="a{sv}" direction="in"/>
      <arg name="id" type="u" direction="out"/>
    </method>
    <!--
      UpdateApn:
      @apn: The keys to change; the others are kept.
      Changing an APN in use causes one reconnect. The database's entries cannot be changed.
      Action: org.example.Radio.network.
    -->
    <method name="UpdateApn">
      <arg name="id" type="u" direction="in"/>
      <arg name="apn" type="a{sv}" direction="in"/>
    </method>
    <!--
      RemoveApn:
      Removes one of the user's own APNs.
      Action: org.example.Radio.network.
    -->
    <method name="RemoveApn">
      <arg name="id" type="u" direction="in"/>
    </method>
    <!--
      SetPreferredApn:
      @id: The APN for the default connection. With 0, radiod tries the user's own, then a live
      bearer, then the database's, then the network's default, and remembers the one that worked.
      Saved setting. Action: org.example.Radio.network.
    -->
    <method name="SetPreferredApn">
      <arg name="id" type="u" direction="in"/>
    </method>
    <!--
      Request:
      @kind: An APN type, such as "mms".
      @seconds: When the lease ends by itself. With 0 it ends when the caller leaves the bus. A timed
      lease belongs to the caller's uid, so another of its processes can release it.
      @status: "already-active", or "started": then wait for the connection's State.
      Takes a lease on a connection of that type. Leases are counted, up to 64 for a modem.
      Action: org.example.Radio.network.
    -->
    <method name="Request">
      <arg name="kind" type="s" direction="in"/>
      <arg name="seconds" type="u" direction="in"/>
      <arg name="status" type="s" direction="out"/>
      <arg name="connection" type="o" direction="out"/>
    </method>
    <!--
      Release:
      Ends one of the caller's leases of that type.
      Action: org.example.Radio.network.
    -->
    <method name="Release">
      <arg name="kind" type="s" direction="in"/>
    </method>
    <!-- ApnsChanged: ListApns would now answer differently. -->
    <signal name="ApnsChanged"/>
    <!-- Enabled: The setting. False until asked for, since data costs money. -->
    <property name="Enabled" type="b" access="read"/>
    <!-- RoamingAllowed: The setting. False until asked for. -->
    <property name="RoamingAllowed" type="b" access="read"/>
    <!-- PreferredApn: The id of the chosen APN, or 0 for automatic. -->
    <property name="PreferredApn" type="u" access="read"/>
    <!--
      AttachApn: The APN in the context that LTE and 5G attach with. It is read when a call is made, when
      an APN has the type "ia" and when the attach is refused. Empty until then, and for the network's default.
    -->
    <property name="AttachApn" type="s" access="read"/>
    <!-- AttachError: Why an APN of the user's was tried in that context and is not there now. Else empty. -->
    <property name="AttachError" type="s" access="read"/>
    <!-- Connections: The connection objects. -->
    <property name="Connections" type="ao" access="read"/>
  </interface>

  <!--
    org.example.Radio.Connection:
    One data connection, on /org/example/Radio/Modem/N/Connection/M. It exists while something wants
    it, also when it cannot connect.
  -->
  <interface name="org.example.Radio.Connection">
    <!--
      RequestRouteToHost:
      @address: An IPv4 or IPv6 address.
      Routes that host over this connection. A leased connection never has the default route.
      Action: org.example.Radio.network.
    -->
    <method name="RequestRouteToHost">
      <arg name="address" type="s" direction="in"/>
    </method>
    <!--
      State:
      "disconnected", "connecting", "connected", "disconnecting" or "retrying". It is "retrying"
      between attempts, also in the short pause before the next APN, and while coverage is lost.
    -->
    <property name="State" type="s" access="read"/>
    <!--
      Types:
      The APN types that it serves: "default" for ordinary traffic. Empty while a connection that
      nothing wants any more goes down.
    -->
    <property name="Types" type="as" access="read"/>
    <!-- Apn: The access point name; empty for the network's default. -->
    <property name="Apn" type="s" access="read"/>
    <!-- Interface: The network link, such as "wwan0" or "ppp0". -->
    <property name="Interface" type="s" access="read"/>
    <!-- Addresses: Its addresses, each with its prefix length, such as "192.0.2.10/30". -->
    <property name="Addresses" type="as" access="read"/>
    <!-- Gateways: Its gateways. -->
    <property name="Gateways" type="as" access="read"/>
    <!-- Dns: Its name servers. -->
    <property name="Dns" type="as" access="read"/>
    <!-- Mtu: The MTU that the network gives; 0 where it gives none. -->
    <property name="Mtu" type="u" access="read"/>
    <!-- Error: Why it is not connected. Otherwise empty. -->
    <property name="Error" type="s" access="read"/>
  </interface>

  <!--
    org.example.Radio.Messaging:
    A modem's text messages, stored by radiod. Ids only grow, so a client that remembers the last
    one it saw misses nothing.

    A message has "id" (t) and the strings "direction" ("in" or "out"), "number", "text", "time"
    (RFC 3339), "error" and "state": "received", "incomplete" or "undecodable" for incoming ones;
    "queued", "sent", "delivered", "failed" or "unknown" for outgoing ones. Where they apply it also
    has "data" (ay: a binary payload, or the raw PDU of an undecodable message), "destination-port"
    and "source-port" (q), "service-centre" (s), "class" (u), "delivery-report" (b), "reference" (u)
    and "delivery-status" (u: the TP-Status of the last report).
  -->
  <interface name="org.example.Radio.Messaging">
    <!--
      Send:
      @number: May have spaces, dashes and brackets.
      @text: radiod chooses the encoding and splits it.
      @options: "delivery-report" (b); "data" (ay) in place of the text, which must then be empty;
      "destination-port" and "source-port" (q).
      Returns once the message is queued on disk, where it waits for service. One whose fate is not
      known becomes "unknown", and is not sent again.
      Action: org.example.Radio.messages.
    -->
    <method name="Send">
      <arg name="number" type="s" direction="in"/>
      <arg name="text" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="id" type="t" direction="out"/>
    </method>
    <!--
      List:
      @after_id: 0, or the last id of the page before.
      @limit: At most 1000, which 0 also means.
      @messages: By rising id. A page may be shorter than asked: go on until one is empty.
      Action: org.example.Radio.messages.
    -->
    <method name="List">
      <arg name="after_id" type="t" direction="in"/>
      <arg name="limit" type="u" direction="in"/>
      <arg name="messages" type="aa{sv}" direction="out"/>
    </method>
    <!--
      Get:
      Reads one message.
      Action: org.example.Radio.messages.
    -->
    <method name="Get">
      <arg name="id" type="t" direction="in"/>
      <arg name="message" type="a{sv}" direction="out"/>
    </method>
    <!--
      Delete:
      Deletes one message from radiod's store.
      Action: org.example.Radio.messages.
    -->
    <method name="Delete">
      <arg name="id" type="t" direction="in"/>
    </method>
    <!-- MessageReceived: An incoming message is on disk. -->
    <signal name="MessageReceived">
      <arg name="id" type="t"/>
    </signal>
    <!-- MessageStateChanged: An outgoing message was queued, or has a new state. -->
    <signal name="MessageStateChanged">
      <arg name="id" type="t"/>
      <arg name="state" type="s"/>
    </signal>
    <!-- MessageDeleted: A message was deleted. -->
    <signal name="MessageDeleted">
      <arg name="id" type="t"/>
    </signal>
    <!-- Count: How many messages are stored. -->
    <property name="Count" type="u" access="read"/>
    <!-- Error: Why messages cannot be taken in, such as a full disk, inbox or SIM. Otherwise empty. -->
    <property name="Error" type="s" access="read"/>
    <!-- VoicemailWaiting: The network last said that voicemail waits for this SIM. -->
    <property name="VoicemailWaiting" type="b" access="read"/>
    <!-- VoicemailCount: How many voice messages wait; 0 also where the network does not say. -->
    <property name="VoicemailCount" type="u" access="read"/>
  </interface>

  <!--
    org.example.Radio.Ussd:
    A modem's dialogues with the network, such as asking for the credit.
  -->
  <interface name="org.example.Radio.Ussd">
    <!--
      Send:
      @text: A code such as "*100#", or the answer while State is "awaiting-reply".
      @reply: The network's text.
      Action: org.example.Radio.messages.
    -->
    <method name="Send">
      <arg name="text" type="s" direction="in"/>
      <arg name="reply" type="s" direction="out"/>
    </method>
    <!--
      Cancel:
      Ends the dialogue.
      Action: org.example.Radio.messages.
    -->
    <method name="Cancel"/>
    <!--
      GetNotice:
      @text: The last text that the network sent by itself. NotFound where there is none.
      Action: org.example.Radio.messages.
    -->
    <method name="GetNotice">
      <arg name="text" type="s" direction="out"/>
    </method>
    <!-- NoticeReceived: The network sent a text by itself. State shows whether it wants an answer. -->
    <signal name="NoticeReceived"/>
    <!-- State: "idle", "active" (waiting for the network) or "awaiting-reply" (waiting for the user). -->
    <property name="State" type="s" access="read"/>
  </interface>

  <!--
    org.example.Radio.Voice:
    A modem's calls. Routing their audio is left to the platform. A call's state is "dialling",
    "alerting", "incoming", "waiting", "active", "held" or "ended".
  -->
  <interface name="org.example.Radio.Voice">
    <!--
      Dial:
      Starts a call. An emergency number needs no SIM, and powers the radio in airplane mode.
      Action: org.example.Radio.calls.
    -->
    <method name="Dial">
      <arg name="number" type="s" direction="in"/>
      <arg name="id" type="u" direction="out"/>
    </method>
    <!--
      Answer:
      Answers an incoming or waiting call. An active one is put on hold.
      Action: org.example.Radio.calls.
    -->
    <method name="Answer">
      <arg name="id" type="u" direction="in"/>
    </method>
    <!--
      Hangup:
      Ends a call, or rejects one that rings.
      Action: org.example.Radio.calls.
    -->
    <method name="Hangup">
      <arg name="id" type="u" direction="in"/>
    </method>
    <!--
      Swap:
      Holds the active call and takes up the held one.
      Action: org.example.Radio.calls.
    -->
    <method name="Swap"/>
    <!--
      SendTones:
      @tones: Any of 0-9, *, # and A-D, for the active call.
      Action: org.example.Radio.calls.
    -->
    <method name="SendTones">
      <arg name="tones" type="s" direction="in"/>
    </method>
    <!--
      SetMuted:
      Mutes or unmutes the microphone.
      Action: org.example.Radio.calls.
    -->
    <method name="SetMuted">
      <arg name="muted" type="b" direction="in"/>
    </method>
    <!--
      ListCalls:
      @calls: For each, "id" (u), "emergency" (b) and the strings "number" (empty when withheld),
      "direction" ("in" or "out") and "state".
      Action: org.example.Radio.calls.
    -->
    <method name="ListCalls">
      <arg name="calls" type="aa{sv}" direction="out"/>
    </method>
    <!-- CallStateChanged: A call has begun or has a new state. After "ended" it is no longer listed. -->
    <signal name="CallStateChanged">
      <arg name="id" type="u"/>
      <arg name="state" type="s"/>
    </signal>
    <!-- CallCount: How many calls there are. -->
    <property name="CallCount" type="u" access="read"/>
  </interface>
</node>
