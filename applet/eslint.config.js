import js from '@eslint/js';

export default [
    js.configs.recommended,
    {
        // GJS 1.74 runs ECMAScript 2022.
        languageOptions: {ecmaVersion: 2022, globals: {printerr: 'readonly'}},
        rules: {'eqeqeq': 'error', 'no-var': 'error', 'prefer-const': 'error'},
    },
];
