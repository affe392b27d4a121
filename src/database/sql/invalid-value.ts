import { read } from "../../core/errors/inspect.js";
import { type DriverError, text } from "./driver-error.js";
import { recognise, says } from "./recognise.js";

/**
 * A value that does not fit its type or column: a malformed UUID, date or JSON text, a text that is
 * too long, or a number out of range. A division by zero or a syntax error is not one.
 *
 * @example
 * ```ts
 * tackle(invalidValue).with(() => problem(400));
 * ```
 */
export const invalidValue = /* @__PURE__ */ recognise({
  // Not all of class 22, which also has faults of the query, such as a division by zero.
  codes: [
    "22001", // string_data_right_truncation
    "22003", // numeric_value_out_of_range
    "22007", // invalid_datetime_format
    "22008", // datetime_field_overflow
    "22009", // invalid_time_zone_displacement_value
    "22015", // interval_field_overflow
    "22021", // character_not_in_repertoire
    "22026", // string_data_length_mismatch
    "2200M", // invalid_xml_document
    "2200N", // invalid_xml_content
    "22032", // invalid_json_text
    "22P02", // invalid_text_representation
    "22P03", // invalid_binary_representation
    "22P05", // untranslatable_character
    "SQLITE_CONSTRAINT_DATATYPE",
    "SQLITE_MISMATCH",
    "SQLITE_TOOBIG",
  ],
  errnos: [
    1264, // ER_WARN_DATA_OUT_OF_RANGE
    1265, // WARN_DATA_TRUNCATED, also for a value that an ENUM lacks
    1292, // ER_TRUNCATED_WRONG_VALUE
    1366, // ER_TRUNCATED_WRONG_VALUE_FOR_FIELD
    1367, // ER_ILLEGAL_VALUE_FOR_TYPE
    1406, // ER_DATA_TOO_LONG
    1411, // ER_WRONG_VALUE_FOR_TYPE, as from UUID_TO_BIN
    1416, // ER_CANT_CREATE_GEOMETRY_OBJECT
    1441, // ER_DATETIME_FUNCTION_OVERFLOW
    1525, // ER_WRONG_VALUE
    1690, // ER_DATA_OUT_OF_RANGE
    3140, // ER_INVALID_JSON_TEXT
    3141, // ER_INVALID_JSON_TEXT_IN_PARAM
    3988, // ER_IMPOSSIBLE_STRING_CONVERSION
  ],
  also: (error, thrown) =>
    isMariadbBadJson(error) || isSqliteBadValue(error) || isSequelizeBadValue(thrown),
});

/** MySQL gives the same numbers to errors of replication. */
function isMariadbBadJson({ errno = 0, message }: DriverError): boolean {
  return errno >= 4035 && errno <= 4039 && message.includes("JSON text");
}

/** SQLite's functions have one code for all of their errors. */
function isSqliteBadValue(error: DriverError): boolean {
  if (error.code !== "SQLITE_ERROR") return false;
  return says(error, "malformed JSON") || says(error, "integer overflow");
}

/**
 * Sequelize 7 checks a value against its column's type, and sends no query if it does not fit.
 * It names those checks "UUID validator" and so on, unlike the validators that a model declares.
 */
function isSequelizeBadValue(thrown: unknown): boolean {
  const isList = text(thrown, "name") === "SequelizeValidationError";
  const item = isList ? read(read(thrown, "errors"), 0) : thrown;
  return text(item, "validatorKey")?.endsWith(" validator") ?? false;
}
