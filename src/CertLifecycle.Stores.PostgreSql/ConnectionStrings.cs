namespace CertLifecycle.Stores.PostgreSql;

internal static class ConnectionStrings
{
    private const int MaxLength = 8192;
    private const int DefaultMaxPoolSize = 10;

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
                settings.MaxPoolSize = Math.Max(DefaultMaxPoolSize, settings.MinPoolSize);
            if (!settings.ShouldSerialize("GSS Encryption Mode"))
                settings.GssEncryptionMode = GssEncryptionMode.Disable;

            return new NpgsqlSlimDataSourceBuilder(settings.ConnectionString)
                .EnableArrays()
                .EnableTransportSecurity()
                .EnableIntegratedSecurity()
                .Build();
        }
        catch (Exception exception) when (IsParseError(exception))
        {
            throw PostgreSqlStoreExtensions.Invalid(
                "Its connection string is not valid. Write Host=db;Database=app;Username=app;Password=..., "
                    + "or postgresql://app:password@db/app with special characters percent-encoded."
            );
        }
    }

    private static bool IsParseError(Exception exception) =>
        exception
            is ArgumentException
                or FormatException
                or KeyNotFoundException
                or OverflowException
                or NotSupportedException;

    private static NpgsqlConnectionStringBuilder FromUrl(Uri url)
    {
        var login = url.UserInfo.Split(':', 2);
        var settings = new NpgsqlConnectionStringBuilder
        {
            Host = url.Host.Length > 0 ? url.DnsSafeHost : null,
            Port = url.Port > 0 ? url.Port : NpgsqlConnection.DefaultPort,
            Username = Unescape(login[0]),
            Password = Unescape(login.ElementAtOrDefault(1)),
            Database = Unescape(url.AbsolutePath.Trim('/')),
        };

        foreach (var parameter in url.Query.TrimStart('?').Split('&', StringSplitOptions.RemoveEmptyEntries))
        {
            var pair = parameter.Split('=', 2);
            var key = Uri.UnescapeDataString(pair[0]).ToLowerInvariant();
            var value = Uri.UnescapeDataString(pair[^1]);
            if (key == "sslmode")
                value = value.Replace("-", "", StringComparison.Ordinal);

            settings[ToNpgsqlKeyword(key)] = value;
        }

        return settings;
    }

    private static string? Unescape(string? part) => string.IsNullOrEmpty(part) ? null : Uri.UnescapeDataString(part);

    private static string ToNpgsqlKeyword(string libpqKeyword) =>
        libpqKeyword switch
        {
            "user" => "Username",
            "dbname" => "Database",
            "sslrootcert" => "Root Certificate",
            "sslcert" => "SSL Certificate",
            "sslkey" => "SSL Key",
            "connect_timeout" => "Timeout",
            _ => libpqKeyword.Replace('_', ' '),
        };
}
