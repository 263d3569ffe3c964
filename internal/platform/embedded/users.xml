<clickhouse>
  <profiles>
    <default><log_queries>0</log_queries></default>
    <engine><max_sessions_for_user>1</max_sessions_for_user></engine>
    <!-- deploy/k8s/analyst.xml gives an outside server the same profile. -->
    <analyst>
      <!-- 2 lets a client choose its settings, within the constraints below. -->
      <readonly>2</readonly>
      <max_memory_usage>{{.Limits.MemoryBytes}}</max_memory_usage>
      <max_memory_usage_for_user>{{.Limits.MemoryBytes}}</max_memory_usage_for_user>
      <max_temporary_data_on_disk_size_for_user>{{.Limits.MemoryBytes}}</max_temporary_data_on_disk_size_for_user>
      <max_execution_time>{{.Limits.Seconds}}</max_execution_time>
      <max_concurrent_queries_for_user>16</max_concurrent_queries_for_user>
      <cancel_http_readonly_queries_on_client_close>1</cancel_http_readonly_queries_on_client_close>
      <constraints>
        <!-- 0 would mean no limit. -->
        <max_memory_usage><min>1</min><max>{{.Limits.MemoryBytes}}</max></max_memory_usage>
        <max_execution_time><min>0.001</min><max>{{.Limits.Seconds}}</max></max_execution_time>
        <max_memory_usage_for_user><const/></max_memory_usage_for_user>
        <max_untracked_memory><const/></max_untracked_memory>
        <max_temporary_data_on_disk_size_for_user><const/></max_temporary_data_on_disk_size_for_user>
        <max_concurrent_queries_for_user><const/></max_concurrent_queries_for_user>
        <cancel_http_readonly_queries_on_client_close><const/></cancel_http_readonly_queries_on_client_close>
        <!-- These name files or other servers, or turn on functions that reach them. -->
        <format_schema><const/></format_schema>
        <format_schema_source><const/></format_schema_source>
        <output_format_schema><const/></output_format_schema>
        <format_template_row><const/></format_template_row>
        <format_template_resultset><const/></format_template_resultset>
        <input_format_record_errors_file_path><const/></input_format_record_errors_file_path>
        <format_avro_schema_registry_url><const/></format_avro_schema_registry_url>
        <allow_experimental_ai_functions><const/></allow_experimental_ai_functions>
      </constraints>
    </analyst>
    <!-- The row policies were tested with the present analyzer only, and a shared cache would hold another user's rows. -->
    <sites>
      <profile>analyst</profile>
      <constraints>
        <allow_experimental_analyzer><const/></allow_experimental_analyzer>
        <compatibility><const/></compatibility>
        <use_query_cache><const/></use_query_cache>
      </constraints>
    </sites>
  </profiles>
  <quotas><default/></quotas>
  <users>
    <!-- The engine logs itself in as default, with no password, before it listens. That takes the user's only session, so nobody else can. -->
    <default>
      <password/>
      <networks><ip>127.0.0.1</ip><ip>::1</ip></networks>
      <profile>engine</profile>
      <grants><query>GRANT SYSTEM LISTEN ON *.*</query></grants>
    </default>
    <ivstream>
      <password_sha256_hex>{{.ServiceHash}}</password_sha256_hex>
      <networks><ip>127.0.0.1</ip></networks>
      <profile>default</profile>
      <grants>
        {{- range .Grants}}
        <query>{{html .}}</query>
        {{- else}}
        <query>GRANT ALL ON ivstream.*</query>
        <query>GRANT SELECT ON system.*</query>
        <query>GRANT CREATE TEMPORARY TABLE ON *.*</query>
        <query>GRANT TABLE ENGINE ON *</query>
        <query>GRANT KILL QUERY ON *.*</query>
        {{- end}}
      </grants>
    </ivstream>
    {{- if .AnalystHash}}
    <analyst>
      <password_sha256_hex>{{.AnalystHash}}</password_sha256_hex>
      <networks><ip>127.0.0.1</ip></networks>
      <profile>analyst</profile>
      <default_database>ivstream</default_database>
      <grants><query>GRANT SELECT ON ivstream.*</query></grants>
    </analyst>
    {{- end}}
    {{- range .Logins}}
    <{{.Name}}>
      <password_sha256_hex>{{.Hash}}</password_sha256_hex>
      <networks><ip>127.0.0.1</ip></networks>
      <profile>sites</profile>
      <default_database>ivstream</default_database>
      <grants><query>GRANT SELECT ON ivstream.*</query></grants>
      <databases>
        <!-- With no name, a policy is for every table and view, present or future. One that has no site cannot be read. -->
        <ivstream><table name=""><filter>{{.Filter}}</filter></table></ivstream>
        <!-- Some table functions, such as mergeTreeIndex, show a table's keys whatever its policy says. -->
        <_table_function>
          <table name=""><filter>throwIf(1, 'a token with sites cannot use table functions')</filter></table>
        </_table_function>
      </databases>
    </{{.Name}}>
    {{- end}}
  </users>
</clickhouse>
