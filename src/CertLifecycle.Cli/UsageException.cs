namespace CertLifecycle.Cli;

/// <summary>The command line is wrong, and nothing has been done.</summary>
internal sealed class UsageException(string message) : Exception(message)
{
    /// <summary>Reports a definition that the engine refuses as a mistake on the command line.</summary>
    public static async Task<T> WrapConfigurationErrorsAsync<T>(Task<T> operation)
    {
        try
        {
            return await operation;
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
        {
            throw new UsageException(exception.Message);
        }
    }
}
