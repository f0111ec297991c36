CREATE TABLE `stagecraft_idempotency` (
  `id` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `record` longtext DEFAULT NULL,
  `expires_at` bigint(20) NOT NULL,
  PRIMARY KEY (`id`),
  KEY `expires_at` (`expires_at`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `stagecraft_idempotency` VALUES ('38b93779c6ddad9df257ee3412a42e1a89cbff14ae041c2ce657a02b25968651','{\"version\":1,\"signature\":\"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892\",\"exact\":true,\"value\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\",\"by\":\"ada\",\"tenant\":7},\"reply\":{\"headers\":{\"location\":\"/payments/1\"},\"status\":201}}',4951803224081);
INSERT INTO `stagecraft_idempotency` VALUES ('5c629bf8f7eb66b29e936bec8e6ef849e74216956febeb14d6a402e6c602e486','{\"version\":1,\"signature\":\"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892\",\"exact\":true,\"error\":{\"_tag\":\"Conflict\",\"message\":\"Closed\"}}',4951803224106);
INSERT INTO `stagecraft_idempotency` VALUES ('6230764ab8993cb7ce75614fd46ad319f5c2c3407575724f8a4a62292ac6b925','{\"version\":1,\"signature\":\"772e6a6bcc09c9f4408bb59e932ffd41d425683bc82154956466c6602103297b\",\"exact\":true,\"value\":\"2023-11-14T22:13:20.123Z\",\"marked\":[1,\"2023-11-14T22:13:20.123Z\"]}',4951803224140);
CREATE TABLE `stagecraft_jobs` (
  `id` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `state` varchar(10) NOT NULL,
  `record` longtext NOT NULL,
  `expires_at` bigint(20) DEFAULT NULL,
  `queue` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL,
  `action` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL,
  `priority` int(11) DEFAULT NULL,
  `concurrency_key` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL,
  `due_at` bigint(20) DEFAULT NULL,
  `since` bigint(20) DEFAULT NULL,
  `attempts` int(11) NOT NULL DEFAULT 0,
  `token` varchar(36) DEFAULT NULL,
  `progress` varchar(60) DEFAULT NULL,
  `adopted` smallint(6) DEFAULT NULL,
  PRIMARY KEY (`id`),
  KEY `state` (`state`,`expires_at`),
  KEY `stagecraft_jobs_due` (`queue`,`priority`,`due_at`),
  KEY `stagecraft_jobs_key` (`concurrency_key`,`due_at`,`since`),
  KEY `stagecraft_jobs_list` (`state`,`queue`,`action`,`since`),
  CONSTRAINT `CONSTRAINT_1` CHECK (`adopted` is null or substr(`record`,1,13) <> '{"version":1,')
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `stagecraft_jobs` VALUES ('01a2ad43-a565-7000-a3ca-b4a09e91fabf','queued','{\"version\":2,\"id\":\"01a2ad43-a565-7000-a3ca-b4a09e91fabf\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"events.pay\",\"secrets\":[],\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1798203221350,\"element\":{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7,\"event\":\"paid\"}},\"createdAt\":1798203221350,\"attempts\":10,\"backoff\":1000}}',NULL,'events.pay','pay',100,NULL,1798203221351137,1798203221351137,0,NULL,NULL,NULL);
INSERT INTO `stagecraft_jobs` VALUES ('blocked','queued','{\"version\":2,\"id\":\"blocked\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"default\",\"priority\":200,\"concurrencyKey\":\"shop\",\"secrets\":[],\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1798203221365,\"element\":{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1798203221365,\"attempts\":10,\"backoff\":1000}}',NULL,'default','pay',200,'shop',NULL,1798203221365745,0,NULL,NULL,NULL);
INSERT INTO `stagecraft_jobs` VALUES ('cancelled','failed','{\"version\":2,\"id\":\"cancelled\",\"state\":\"failed\",\"action\":\"pay\",\"queue\":\"default\",\"concurrencyKey\":\"till\",\"secrets\":[],\"owner\":\"ada\",\"attempts\":1,\"createdAt\":1798203221361,\"element\":{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1798203221361,\"attempts\":10,\"backoff\":1000},\"progress\":{\"done\":1,\"total\":2},\"finishedAt\":1798203223900,\"error\":{\"_tag\":\"Conflict\",\"message\":\"The job was cancelled\"},\"reason\":\"The job was cancelled\"}',4951803223920,'default','pay',NULL,NULL,NULL,1798203223920636,1,NULL,'1 2',NULL);
INSERT INTO `stagecraft_jobs` VALUES ('completed','completed','{\"version\":2,\"id\":\"completed\",\"state\":\"completed\",\"action\":\"pay\",\"queue\":\"default\",\"secrets\":[],\"owner\":\"ada\",\"attempts\":1,\"createdAt\":1798203220742,\"finishedAt\":1798203220953,\"result\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\",\"by\":\"ada\",\"tenant\":7}}',4951803220971,'default','pay',NULL,NULL,NULL,1798203220971231,1,NULL,NULL,NULL);
INSERT INTO `stagecraft_jobs` VALUES ('failed','failed','{\"version\":2,\"id\":\"failed\",\"state\":\"failed\",\"action\":\"pay\",\"queue\":\"default\",\"secrets\":[],\"owner\":\"ada\",\"attempts\":1,\"createdAt\":1798203221042,\"element\":{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1798203221042,\"attempts\":10,\"backoff\":1000},\"error\":{\"_tag\":\"Conflict\",\"message\":\"Closed\"},\"reason\":\"Conflict: Closed\\n    at file:///app/test/formats/actions.ts:26:38\",\"finishedAt\":1798203221113}',4951803221116,'default','pay',NULL,NULL,NULL,1798203221116412,1,NULL,NULL,NULL);
INSERT INTO `stagecraft_jobs` VALUES ('future','queued','{\"version\":2,\"id\":\"future\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"default\",\"secrets\":[],\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1798203223984,\"element\":{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1798203223984,\"attempts\":10,\"backoff\":1000}}',NULL,'default','pay',100,NULL,3375003223985359,3375003223985359,0,NULL,NULL,NULL);
INSERT INTO `stagecraft_jobs` VALUES ('paused','queued','{\"version\":2,\"id\":\"paused\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"held\",\"secrets\":[],\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1798203223987,\"element\":{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1798203223987,\"attempts\":10,\"backoff\":1000}}',NULL,'held','pay',100,NULL,1798203223988969,1798203223988969,0,NULL,NULL,NULL);
INSERT INTO `stagecraft_jobs` VALUES ('queued','queued','{\"version\":2,\"id\":\"queued\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"default\",\"priority\":200,\"secrets\":[],\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1798203223974,\"element\":{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7},\"trace\":{\"traceId\":\"0c3464a3c32898342420b9d6d15ffe6c\",\"spanId\":\"d6b6c0470dbb4e14\",\"sampled\":true}},\"createdAt\":1798203223974,\"attempts\":3,\"backoff\":10,\"timeout\":60000}}',NULL,'default','pay',200,NULL,1798203223977821,1798203223977821,0,NULL,NULL,NULL);
INSERT INTO `stagecraft_jobs` VALUES ('running','running','{\"version\":2,\"id\":\"running\",\"state\":\"queued\",\"action\":\"pay\",\"queue\":\"default\",\"concurrencyKey\":\"shop\",\"secrets\":[],\"owner\":\"ada\",\"attempts\":0,\"createdAt\":1798203221353,\"element\":{\"version\":1,\"call\":{\"version\":1,\"action\":\"pay\",\"input\":{\"note\":\"café \\\"資料\\\"\",\"amount\":\"9007199254740993\",\"at\":\"2023-11-14T22:13:20.123Z\",\"bytes\":\"AP8=\"},\"user\":{\"id\":\"ada\",\"admin\":true},\"meta\":{\"tenant\":7}},\"createdAt\":1798203221353,\"attempts\":10,\"backoff\":1000}}',NULL,'default','pay',100,'shop',1798203226115516,1798203221355586,1,'23a65ba4-a819-44f3-8c09-ad6a285fcea2','1 2',NULL);
CREATE TABLE `stagecraft_keys` (
  `name` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `holder` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL,
  PRIMARY KEY (`name`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `stagecraft_keys` VALUES ('shop','running');
INSERT INTO `stagecraft_keys` VALUES ('till','');
CREATE TABLE `stagecraft_marks` (
  `name` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `value` longtext NOT NULL,
  `expires_at` bigint(20) NOT NULL,
  PRIMARY KEY (`name`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `stagecraft_marks` VALUES ('cron:yearly','4951803221267',9007199254740991);
INSERT INTO `stagecraft_marks` VALUES ('group:pay','{\"version\":1,\"action\":\"pay\",\"secrets\":[],\"patterns\":[\"paid\"]}',4952408021264);
INSERT INTO `stagecraft_marks` VALUES ('hold:till','23a65ba4-a819-44f3-8c09-ad6a285fcea2',1798203226119);
INSERT INTO `stagecraft_marks` VALUES ('paused:held','held',9007199254740991);
INSERT INTO `stagecraft_marks` VALUES ('schedule:4ed51cfee851d236e3c26ee46c26d849f649c74138aa3485d9c834aefcca95ef','{\"version\":1,\"name\":\"yearly\",\"action\":\"pay\",\"queue\":\"default\",\"schedule\":\"0 0 1 1 *\",\"timeZone\":\"UTC\"}',4951803401267);
