CREATE TABLE `stagecraft_idempotency` (
  `id` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `record` longtext DEFAULT NULL,
  `expires_at` bigint(20) NOT NULL,
  PRIMARY KEY (`id`),
  KEY `expires_at` (`expires_at`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `stagecraft_idempotency` VALUES ('38b93779c6ddad9df257ee3412a42e1a89cbff14ae041c2ce657a02b25968651','{\"version\":1,\"signature\":\"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892\",\"value\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\",\"by\":\"ada\",\"tenant\":7},\"reply\":{\"headers\":{\"location\":\"/payments/1\"},\"status\":201}}',4951426859627);
INSERT INTO `stagecraft_idempotency` VALUES ('5c629bf8f7eb66b29e936bec8e6ef849e74216956febeb14d6a402e6c602e486','{\"version\":1,\"signature\":\"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892\",\"error\":{\"_tag\":\"Conflict\",\"message\":\"Closed\"}}',4951426859653);
CREATE TABLE `stagecraft_jobs` (
  `id` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `state` varchar(10) NOT NULL,
  `record` longtext NOT NULL,
  `expires_at` bigint(20) DEFAULT NULL,
  PRIMARY KEY (`id`),
  KEY `state` (`state`,`expires_at`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `stagecraft_jobs` VALUES ('01a296d4-cb95-7000-9e4b-9ce4bb1db9ef','queued','{\"version\":1,\"id\":\"01a296d4-cb95-7000-9e4b-9ce4bb1db9ef\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"events.pay\",\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1797826857896}',NULL);
INSERT INTO `stagecraft_jobs` VALUES ('completed','completed','{\"version\":1,\"id\":\"completed\",\"state\":\"completed\",\"action\":\"pay\",\"queue\":\"default\",\"owner\":\"ada\",\"attempts\":1,\"createdAt\":1797826857466,\"finishedAt\":1797826857510,\"result\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\",\"by\":\"ada\",\"tenant\":7}}',4951426857510);
INSERT INTO `stagecraft_jobs` VALUES ('cron:pay:2020-01-01T00:00:00.000Z','queued','{\"version\":1,\"id\":\"cron:pay:2020-01-01T00:00:00.000Z\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"ticks\",\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1577836800008}',NULL);
INSERT INTO `stagecraft_jobs` VALUES ('delayed','queued','{\"version\":1,\"id\":\"delayed\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"default\",\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1797826859588}',NULL);
INSERT INTO `stagecraft_jobs` VALUES ('failed','failed','{\"version\":1,\"id\":\"failed\",\"state\":\"failed\",\"action\":\"pay\",\"queue\":\"default\",\"owner\":\"ada\",\"attempts\":1,\"createdAt\":1797826857539,\"error\":{\"_tag\":\"Conflict\",\"message\":\"Closed\"},\"reason\":\"Conflict: Closed\",\"finishedAt\":1797826857576,\"element\":{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1797826857539,\"attempts\":10,\"backoff\":1000}}',4951426857576);
INSERT INTO `stagecraft_jobs` VALUES ('future','queued','{\"version\":1,\"id\":\"future\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"default\",\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1797826859606}',NULL);
INSERT INTO `stagecraft_jobs` VALUES ('queued','queued','{\"version\":1,\"id\":\"queued\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"default\",\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1797826859581}',NULL);
INSERT INTO `stagecraft_jobs` VALUES ('retrying','queued','{\"version\":1,\"id\":\"retrying\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"default\",\"owner\":\"ada\",\"attempts\":1,\"createdAt\":1797826857610,\"error\":{\"_tag\":\"Unavailable\",\"message\":\"Not available now\"},\"reason\":\"Unavailable: Not available now\"}',NULL);
INSERT INTO `stagecraft_jobs` VALUES ('running','running','{\"version\":1,\"id\":\"running\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"slow\",\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1797826859674}',NULL);
CREATE TABLE `stagecraft_marks` (
  `name` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `value` longtext NOT NULL,
  `expires_at` bigint(20) NOT NULL,
  PRIMARY KEY (`name`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `stagecraft_marks` VALUES ('cron:pay','1577836800000',9007199254740991);
INSERT INTO `stagecraft_marks` VALUES ('group:pay','{\"version\":1,\"action\":\"pay\",\"patterns\":[\"paid\"]}',4891968000000);
CREATE TABLE `stagecraft_queue` (
  `sequence` bigint(20) unsigned NOT NULL AUTO_INCREMENT,
  `id` varchar(255) NOT NULL,
  `queue_name` varchar(255) NOT NULL,
  `element` mediumtext NOT NULL,
  `attempts` int(11) NOT NULL DEFAULT 0,
  `last_failure` mediumtext DEFAULT NULL,
  `acquired_at` datetime DEFAULT NULL,
  `acquired_by` varchar(36) DEFAULT NULL,
  `created_at` datetime NOT NULL,
  `updated_at` datetime NOT NULL,
  `state` varchar(10) NOT NULL,
  `visible_at` datetime NOT NULL,
  PRIMARY KEY (`sequence`),
  UNIQUE KEY `idx_stagecraft_queue_id` (`id`,`queue_name`),
  KEY `idx_stagecraft_queue_update` (`sequence`,`acquired_by`),
  KEY `idx_stagecraft_queue_take` (`queue_name`,`state`,`visible_at`)
) ENGINE=InnoDB AUTO_INCREMENT=10 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `stagecraft_queue` VALUES (1,'completed#0fb2024c-0b07-4bbe-8e4e-00e21f7fd32f','default','{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1797826857466,\"attempts\":10,\"backoff\":1000}',1,NULL,NULL,NULL,'2026-12-21 04:20:57','2026-12-21 04:20:57','completed','2026-12-21 04:20:57');
INSERT INTO `stagecraft_queue` VALUES (2,'failed#aac48718-45d0-434e-8342-f5eb40101371','default','{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1797826857539,\"attempts\":10,\"backoff\":1000}',1,NULL,NULL,NULL,'2026-12-21 04:20:57','2026-12-21 04:20:57','completed','2026-12-21 04:20:57');
INSERT INTO `stagecraft_queue` VALUES (3,'retrying#6f7c6259-5bac-4cf6-9ead-85881316cb1e','default','{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1797826857610,\"attempts\":3,\"backoff\":2000}',1,'Error: Another attempt is due',NULL,NULL,'2026-12-21 04:20:57','2026-12-21 04:20:57','pending','2026-12-21 04:21:00');
INSERT INTO `stagecraft_queue` VALUES (4,'01a296d4-cb95-7000-9e4b-9ce4bb1db9ef#de8a0c15-5060-4d6b-956a-461e68fe3854','events.pay','{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7,\"event\":\"paid\"}},\"createdAt\":1797826857896,\"attempts\":10,\"backoff\":1000}',0,NULL,NULL,NULL,'2026-12-21 04:20:57','2026-12-21 04:20:57','pending','2026-12-21 04:20:57');
INSERT INTO `stagecraft_queue` VALUES (5,'cron:pay:2020-01-01T00:00:00.000Z#adf4d7f6-73d8-4f66-8752-b84029b1f15d','ticks','{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1577836800008,\"attempts\":10,\"backoff\":1000}',0,NULL,NULL,NULL,'2026-12-21 04:20:58','2026-12-21 04:20:58','pending','2026-12-21 04:20:58');
INSERT INTO `stagecraft_queue` VALUES (6,'queued#adc5b892-aaa5-43ab-8e34-9163bb7a36a9','default','{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1797826859581,\"attempts\":10,\"backoff\":1000}',0,NULL,NULL,NULL,'2026-12-21 04:20:59','2026-12-21 04:20:59','pending','2026-12-21 04:20:59');
INSERT INTO `stagecraft_queue` VALUES (7,'delayed#6e8255a2-983b-4778-bfef-c1eb338b2a73','default','{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1797826859588,\"attempts\":10,\"backoff\":1000}',0,NULL,NULL,NULL,'2026-12-21 04:20:59','2026-12-21 04:20:59','pending','2026-12-21 04:21:01');
INSERT INTO `stagecraft_queue` VALUES (8,'future#402f90f0-f6d1-4f38-81e3-9bc0c95c552d','default','{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1797826859606,\"attempts\":10,\"backoff\":1000}',0,NULL,NULL,NULL,'2026-12-21 04:20:59','2026-12-21 04:20:59','pending','2076-12-08 04:21:00');
INSERT INTO `stagecraft_queue` VALUES (9,'running#c739951e-696c-42e7-87ff-766d24485585','slow','{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1797826859674,\"attempts\":10,\"backoff\":1000}',1,NULL,'2026-12-21 04:20:59','9043cb93-e82e-4f9c-aacf-243a062118b3','2026-12-21 04:20:59','2026-12-21 04:20:59','pending','2026-12-21 04:20:59');
CREATE TABLE `stagecraft_queue_migrations` (
  `migration_id` int(10) unsigned NOT NULL,
  `created_at` timestamp NOT NULL DEFAULT current_timestamp(),
  `name` varchar(255) NOT NULL,
  PRIMARY KEY (`migration_id`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `stagecraft_queue_migrations` VALUES (1,'2026-12-21 04:20:57','create_table');
INSERT INTO `stagecraft_queue_migrations` VALUES (2,'2026-12-21 04:20:57','upgrade_schema');
