// The types of GJS and of the gi:// modules, for tsc.
import '@girs/gjs';
import '@girs/gjs/ambient';
import '@girs/adw-1/ambient';
import '@girs/gio-2.0/ambient';
import '@girs/glib-2.0/ambient';
import '@girs/gtk-4.0/ambient';
