BEGIN TRANSACTION;
CREATE TABLE articles (id INTEGER PRIMARY KEY AUTOINCREMENT, user_id INTEGER NOT NULL REFERENCES users (id) ON DELETE CASCADE, body TEXT NOT NULL, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, slug TEXT NOT NULL UNIQUE,
      title TEXT NOT NULL, description TEXT NOT NULL, tag_list TEXT NOT NULL);
INSERT INTO "articles" VALUES(1,1,'Steep it','2026-12-25T12:53:57.225Z','2026-12-25T12:53:57.225Z','thé-資料-c11d4906','Thé 資料','On tea','["tea","how-to"]');
CREATE TABLE comments (id INTEGER PRIMARY KEY AUTOINCREMENT, user_id INTEGER NOT NULL REFERENCES users (id) ON DELETE CASCADE, body TEXT NOT NULL, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, article_id INTEGER NOT NULL REFERENCES articles (id) ON DELETE CASCADE);
INSERT INTO "comments" VALUES(1,2,'Thanks','2026-12-25T12:53:57.362Z','2026-12-25T12:53:57.362Z',1);
CREATE TABLE "effect_sql_migrations" (
  migration_id integer PRIMARY KEY NOT NULL,
  created_at datetime NOT NULL DEFAULT current_timestamp,
  name VARCHAR(255) NOT NULL
);
INSERT INTO "effect_sql_migrations" VALUES(1,'2026-12-25 12:53:55','first_tables');
INSERT INTO "effect_sql_migrations" VALUES(2,'2026-12-25 12:53:55','tags_view');
CREATE TABLE favorites (article_id INTEGER NOT NULL REFERENCES articles (id) ON DELETE CASCADE, user_id INTEGER NOT NULL REFERENCES users (id) ON DELETE CASCADE, PRIMARY KEY (article_id, user_id));
INSERT INTO "favorites" VALUES(1,2);
CREATE TABLE follows (user_id INTEGER NOT NULL REFERENCES users (id) ON DELETE CASCADE, follower_id INTEGER NOT NULL REFERENCES users (id) ON DELETE CASCADE, PRIMARY KEY (user_id, follower_id));
INSERT INTO "follows" VALUES(1,2);
CREATE TABLE users (id INTEGER PRIMARY KEY AUTOINCREMENT, username TEXT NOT NULL UNIQUE, email TEXT NOT NULL UNIQUE,
      password_hash TEXT NOT NULL, bio TEXT NOT NULL, image TEXT NOT NULL);
INSERT INTO "users" VALUES(1,'author','author@example.com','$pbkdf2-sha256$i=600000,l=32$zbp6R640BuW9u4t5M/3lnQ$f8NU4OpUl9trUDoK54hCUTJuhHnhsKV7PnpbEaMNgL0','','');
INSERT INTO "users" VALUES(2,'reader','reader@example.com','$pbkdf2-sha256$i=600000,l=32$goypJygMrhyDjzCAcIHy1A$ysSw9OQnMUEsaKB6pMbk+GFwUmePxcweEKcgNpaClUU','','');
CREATE INDEX comments_article ON comments (article_id);
CREATE VIEW tags AS SELECT DISTINCT value AS name FROM articles, json_each(tag_list);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('users',2);
INSERT INTO "sqlite_sequence" VALUES('articles',1);
INSERT INTO "sqlite_sequence" VALUES('comments',1);
COMMIT;
