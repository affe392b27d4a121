/** Mutation testing runs each spec thousands of times, so it takes only the newest knex. */
export const isBrief = process.env.TACKLE_TEST_BRIEF === "1";

export const servers = [
  { name: "PostgreSQL", client: "pg", variable: "TACKLE_TEST_POSTGRES_URL" },
  { name: "MariaDB", client: "mysql2", variable: "TACKLE_TEST_MARIADB_URL" },
  { name: "MySQL", client: "mysql2", variable: "TACKLE_TEST_MYSQL_URL" },
].map((server) => ({ ...server, url: process.env[server.variable] }));

/** The names of the servers that speak MySQL's protocol. */
export const mysqlFamily = ["MariaDB", "MySQL"];
