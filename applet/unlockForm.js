// Asks for the PIN, or for the PUK and a new PIN. The lock is a property, so the form
// appears whenever the SIM is locked, however long ago that happened.

import Adw from 'gi://Adw?version=1';
import GLib from 'gi://GLib';
import Gtk from 'gi://Gtk?version=4.0';

import {describeError, isIncorrectPin} from './client.js';
import {joined, triesText} from './wording.js';

const PIN = /^\d{4,8}$/;
const PUK = /^\d{8}$/;

export class UnlockForm {
    widget = new Adw.PreferencesGroup({visible: false});
    #code = new Adw.PasswordEntryRow();
    #newPin = new Adw.PasswordEntryRow({title: 'New PIN'});
    #newPinAgain = new Adw.PasswordEntryRow({title: 'New PIN again'});
    #button = new Gtk.Button({label: 'Unlock', valign: Gtk.Align.CENTER, css_classes: ['suggested-action']});
    #error = new Gtk.Label({visible: false, wrap: true, xalign: 0, margin_top: 8, css_classes: ['error']});
    #entries = [this.#code, this.#newPin, this.#newPinAgain];
    #state = '';
    #sending = false;
    #client;
    #path;

    /**
     * @param {import('./client.js').RadioClient} client
     * @param {string} path the modem
     */
    constructor(client, path) {
        this.#client = client;
        this.#path = path;
        this.widget.header_suffix = this.#button;
        for (const entry of this.#entries) {
            entry.input_purpose = Gtk.InputPurpose.PIN;
            entry.connect('changed', () => this.#updateButton());
            entry.connect('entry-activated', () => this.#advance(entry));
            this.widget.add(entry);
        }
        this.widget.add(this.#error);
        this.#button.connect('clicked', () => this.#submit());
        this.#code.connect('map', () => this.#code.grab_focus());
    }

    /** @param {import('./client.js').Properties} sim */
    show({State: state, Retries: retries}) {
        const blocked = state === 'puk';
        this.widget.title = blocked ? 'Enter the PUK from your operator' : 'Enter the SIM’s PIN';
        this.widget.description = joined([triesText(retries?.[state]), blocked && 'do not guess']);
        if (state === this.#state)
            return;
        this.#state = state;
        this.#code.title = blocked ? 'PUK' : 'PIN';
        this.#newPin.visible = this.#newPinAgain.visible = blocked;
        this.#error.visible = false;
        this.#clear();
        this.widget.visible = blocked || state === 'pin';
    }

    get #complete() {
        if (this.#state !== 'puk')
            return PIN.test(this.#code.text);
        return PUK.test(this.#code.text) && PIN.test(this.#newPin.text) && this.#newPin.text === this.#newPinAgain.text;
    }

    #updateButton() {
        this.#button.sensitive = this.#complete && !this.#sending;
    }

    #clear() {
        for (const entry of this.#entries)
            entry.text = '';
        this.#updateButton();
    }

    /** @param {Adw.PasswordEntryRow} entry where Enter was pressed */
    #advance(entry) {
        const next = this.#entries[this.#entries.indexOf(entry) + 1];
        if (next?.visible)
            next.grab_focus();
        else if (this.#complete)
            this.#submit();
        else
            this.#complain(this.#state === 'puk'
                ? 'A PUK has 8 digits. The new PIN needs 4 to 8, the same both times.' : 'A PIN has 4 to 8 digits.');
    }

    /** @param {string} text */
    #complain(text) {
        this.#error.label = text;
        this.#error.visible = true;
    }

    async #submit() {
        // A second press of Enter must not spend a second try.
        if (this.#sending)
            return;
        const [method, parameters] = this.#state === 'puk'
            ? ['EnterPuk', new GLib.Variant('(ss)', [this.#code.text, this.#newPin.text])]
            : ['EnterPin', new GLib.Variant('(s)', [this.#code.text])];
        const refusal = `That ${this.#code.title} was wrong.`;
        this.#sending = true;
        this.#error.visible = false;
        this.#clear();
        try {
            await this.#client.call(this.#path, 'Sim', method, parameters);
        } catch (error) {
            this.#complain(isIncorrectPin(error) ? refusal : describeError(error));
            this.#code.grab_focus();
        }
        this.#sending = false;
        this.#updateButton();
    }
}
