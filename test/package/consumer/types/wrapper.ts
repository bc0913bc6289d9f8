import type { AxiosInstance, AxiosRequestConfig } from 'axios';

export declare const http: {
  axiosRef: AxiosInstance;
  get(url: string, config?: AxiosRequestConfig): unknown;
};
