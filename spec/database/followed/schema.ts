// The tables and procedures with which the specs provoke each database, beside `items`.
const insert = (id) => `insert into items (id) values (${id})`;

const mysqlSchema = [
  "create table kept (id integer) engine = MyISAM",
  "create table emptied (id integer)",
  "create view kept_view as select * from kept",
  `create procedure adds(a int) ${insert("a")}`,
  `create procedure adds_two(a int, b int) begin ${insert("a")}; ${insert("b")}; end`,
  `create procedure swallows(a int) begin declare exit handler for sqlexception begin end; ${insert("a")}; end`,
  `create procedure goes_on(a int, b int) begin declare continue handler for sqlexception begin end; ${insert("a")}; ${insert("b")}; end`,
  `create procedure commits(a int) begin commit; start transaction; ${insert("a")}; end`,
  `create procedure starts_over(a int) begin rollback; ${insert("a")}; end`,
  `create procedure truncates(a int) begin truncate emptied; ${insert("a")}; end`,
];

export const schema = {
  SQLite: [
    "create table children (parent integer references items (id) deferrable initially deferred)",
  ],
  PostgreSQL: [
    "create table children (parent integer references items (id) deferrable initially deferred)",
    `create function raise_code(code text) returns integer language plpgsql as $$ begin
      if code = 'end' then perform pg_terminate_backend(pg_backend_pid()), pg_sleep(5); end if;
      raise 'refused' using errcode = code; end $$`,
    "create table at_commit (code text)",
    "create function refuse() returns trigger language plpgsql as $$ begin perform raise_code(new.code); return new; end $$",
    "create constraint trigger refuse after insert on at_commit initially deferred for each row execute function refuse()",
  ],
  MariaDB: mysqlSchema,
  MySQL: mysqlSchema,
};
