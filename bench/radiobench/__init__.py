"""The benchmark: radiod beside oFono and ModemManager, against one scripted modem."""
