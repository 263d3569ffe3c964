<clickhouse>
  <users_config>users.xml</users_config>
  <timezone>UTC</timezone>
  <logger><level>error</level><console>true</console></logger>
  <mark_cache_size>67108864</mark_cache_size>
  <index_mark_cache_size>16777216</index_mark_cache_size>
  <uncompressed_cache_size>0</uncompressed_cache_size>
  <background_pool_size>4</background_pool_size>
  <background_merges_mutations_concurrency_ratio>8</background_merges_mutations_concurrency_ratio>
  <background_schedule_pool_size>16</background_schedule_pool_size>
  <!-- An idle table looks for work less and less often, and an insert wakes it at once. The defaults take minutes to calm down. -->
  <background_processing_pool_task_sleep_seconds_when_no_work_multiplier>2</background_processing_pool_task_sleep_seconds_when_no_work_multiplier>
  <background_streaming_processing_pool_task_sleep_seconds_when_no_work_multiplier>2</background_streaming_processing_pool_task_sleep_seconds_when_no_work_multiplier>
  <background_processing_pool_task_sleep_seconds_when_no_work_max>60</background_processing_pool_task_sleep_seconds_when_no_work_max>
  <memory_worker_period_ms>1000</memory_worker_period_ms>
  <database_atomic_delay_before_drop_table_sec>0</database_atomic_delay_before_drop_table_sec>
  <!-- Statistics of every column would be built at each insert and merge, and no query here uses them. -->
  <merge_tree>
    <auto_statistics_types></auto_statistics_types>
    <!-- However many parts are broken, the engine starts and sets them aside. The services report them. -->
    <max_suspicious_broken_parts>1000000</max_suspicious_broken_parts>
    <max_suspicious_broken_parts_bytes>1125899906842624</max_suspicious_broken_parts_bytes>
  </merge_tree>
  <!-- A web page cannot send these headers to loopback, so it cannot reach the engine. -->
  <http_handlers>
    <rule>
      <headers><Host>regex:(127\.0\.0\.1|localhost)(:\d+)?</Host><Authorization>regex:.+</Authorization></headers>
      <handler><type>dynamic_query_handler</type></handler>
    </rule>
    <rule>
      <headers><Host>regex:(127\.0\.0\.1|localhost)(:\d+)?</Host><X-ClickHouse-Key>regex:.+</X-ClickHouse-Key></headers>
      <handler><type>dynamic_query_handler</type></handler>
    </rule>
  </http_handlers>
</clickhouse>
