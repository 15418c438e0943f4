namespace CertLifecycle.Stores.PostgreSql;

internal static class ConnectionStrings
{
    private const int MaxLength = 8192;

    /// <summary>No message quotes the text, which may hold a password.</summary>
    public static NpgsqlDataSource Open(string? text)
    {
        if (string.IsNullOrWhiteSpace(text) || text.Length > MaxLength)
        {
            throw PostgreSqlStoreExtensions.Invalid(
                $"Its connection string is empty or has over {MaxLength} characters."
            );
        }
        try
        {
            var isUrl = text.TrimStart().Split("://") is ["postgres" or "postgresql", _, ..];
            var settings = isUrl ? FromUrl(new Uri(text.Trim())) : new NpgsqlConnectionStringBuilder(text);
            settings.ApplicationName ??= "CertLifecycle";

            // Npgsql's default would let a few nodes use up a server's default of 100 connections.
            if (!settings.ShouldSerialize("Maximum Pool Size"))
                settings.MaxPoolSize = Math.Max(10, settings.MinPoolSize);
            if (!settings.ShouldSerialize("GSS Encryption Mode"))
                settings.GssEncryptionMode = GssEncryptionMode.Disable;
            return new NpgsqlSlimDataSourceBuilder(settings.ConnectionString)
                .EnableArrays()
                .EnableTransportSecurity()
                .EnableIntegratedSecurity()
                .Build();
        }
        catch (Exception exception)
            when (exception
                    is ArgumentException
                        or FormatException
                        or KeyNotFoundException
                        or OverflowException
                        or NotSupportedException
            )
        {
            throw PostgreSqlStoreExtensions.Invalid(
                "Its connection string is not valid. Write Host=db;Database=app;Username=app;Password=..., or postgresql://app:password@db/app with special characters percent-encoded."
            );
        }
    }

    private static NpgsqlConnectionStringBuilder FromUrl(Uri url)
    {
        var login = url
            .UserInfo.Split(':', 2)
            .Select(part => part.Length == 0 ? null : Uri.UnescapeDataString(part))
            .ToList();
        var settings = new NpgsqlConnectionStringBuilder
        {
            Host = url.Host.Length > 0 ? url.DnsSafeHost : null,
            Port = url.Port > 0 ? url.Port : NpgsqlConnection.DefaultPort,
            Username = login[0],
            Password = login.ElementAtOrDefault(1),
            Database = url.AbsolutePath.Trim('/') is { Length: > 0 } name ? Uri.UnescapeDataString(name) : null,
        };
        foreach (
            var pair in url
                .Query.TrimStart('?')
                .Split('&', StringSplitOptions.RemoveEmptyEntries)
                .Select(part => part.Split('=', 2))
        )
        {
            var key = Uri.UnescapeDataString(pair[0]).ToLowerInvariant();
            var value = Uri.UnescapeDataString(pair[^1]);
            settings[
                key switch
                {
                    "user" => "Username",
                    "dbname" => "Database",
                    "sslrootcert" => "Root Certificate",
                    "sslcert" => "SSL Certificate",
                    "sslkey" => "SSL Key",
                    "connect_timeout" => "Timeout",
                    _ => key.Replace('_', ' '),
                }
            ] = key == "sslmode" ? value.Replace("-", "", StringComparison.Ordinal) : value;
        }

        return settings;
    }
}
